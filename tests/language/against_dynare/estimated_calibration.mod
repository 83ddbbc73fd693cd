@#include "observed.inc"
estimated_params;
  rho, 0.5, beta_pdf, 0.5, 0.1;
  mu, normal_pdf, 0.4, 0.2;
  stderr e, inv_gamma_pdf, 0.2, inf;
  stderr u, 0.1, 0.01, 2, weibull_pdf, 0.2, 0.1;
  corr e, u, normal_pdf, 0.1, 0.3;
end;
estimated_params_init(use_calibration); mu, 0.45; end;
shocks; var e; stderr 0.35; corr e, u = 0.2; end;
estimated_params_bounds; rho, 0.2, 0.75; end;
estimation(datafile=sample, mode_compute=0, mh_replic=0, plot_priors=0, nograph, smoother, consider_all_endogenous);
