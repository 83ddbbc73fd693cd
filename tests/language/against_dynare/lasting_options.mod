@#include "growth.inc"
steady(tolf=1e-13);
stoch_simul(order=1, irf=4, ar=2, nograph, hp_filter=1600);
set_param_value('rho', 0.5);
stoch_simul(order=1) y c;
stoch_simul(order=1, hp_filter=0, relative_irf, conditional_variance_decomposition=[1 4]);
options_.relative_irf = 0;
options_.irf = 2;
stoch_simul(order=1, loglinear);
stoch_simul(order=1) y;
