@#include "observed.inc"
estimated_params; rho, 0.4, 0, 0.7; mu, 0.3; stderr u, 0.25; end;
estimation(datafile=sample, mode_compute=0, mh_replic=0, plot_priors=0, nograph, smoother, consider_all_endogenous);
