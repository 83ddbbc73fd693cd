@#include "observed.inc"
shocks; var z; stderr 0.05; end;
calib_smoother(datafile=sample, first_obs=3);
shock_decomposition(parameter_set=calibration, nograph);
