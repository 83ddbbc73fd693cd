@#include "growth.inc"
steady(tolf=1e-13);
stoch_simul(order=1, irf=4, ar=2, nograph, loglinear);
set_param_value('rho', oo_.steady_state(1) + oo_.mean(1) + 10*oo_.irfs.y_e(2) + oo_.var(1,1));
stoch_simul(order=1);
