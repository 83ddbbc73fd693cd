@#include "observed.inc"
estimated_params;
  rho, 0.5, beta_pdf, 0.5, 0.1;
  mu, normal_pdf, 0.4, 0.2;
  stderr e, inv_gamma_pdf, 0.2, inf;
  corr e, u, 0.1, beta_pdf, 0, 0.3, -1, 1;
  stderr y, gamma_pdf, 0.1, 0.03, 0.01;
  stderr z, uniform_pdf, , , 0, 0.3;
  corr y, z, normal_pdf, 0.2, 0.1;
end;
estimation(datafile=sample, mode_compute=0, mh_replic=0, plot_priors=0, nograph, smoother, consider_all_endogenous);
