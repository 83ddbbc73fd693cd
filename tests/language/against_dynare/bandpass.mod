@#include "growth.inc"
steady(tolf=1e-13);
stoch_simul(order=1, irf=4, ar=2, nograph, bandpass_filter=[4 20]);
options_.bandpass.passband = [8 40];
stoch_simul(order=1);
options_.bandpass.indicator = 0;
stoch_simul(order=1);
