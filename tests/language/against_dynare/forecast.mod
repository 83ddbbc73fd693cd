@#include "growth.inc"
steady(tolf=1e-13);
histval; k(0) = 6; a(0) = 1.02; a(-1) = 1.01; a(-2) = 0.99; g(0) = 0.22; end;
stoch_simul(order=1, irf=4, ar=2, nograph);
forecast(periods=4, conf_sig=0.8);
forecast y;
