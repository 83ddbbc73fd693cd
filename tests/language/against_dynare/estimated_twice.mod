@#include "observed.inc"
estimated_params;
  rho, 0.5, beta_pdf, 0.5, 0.1;
  mu, normal_pdf, 0.4, 0.2;
  stderr e, inv_gamma_pdf, 0.2, inf;
end;
estimation(datafile=sample, mode_compute=0, mh_replic=0, plot_priors=0, nograph, first_obs=2, nobs=6, smoother, consider_all_endogenous);
estimation(datafile=sample, lik_init=4, presample=1);
