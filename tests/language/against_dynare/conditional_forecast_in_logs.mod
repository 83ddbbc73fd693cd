@#include "growth.inc"
steady(tolf=1e-13);
stoch_simul(order=1, irf=4, ar=2, nograph, loglinear);
shocks(overwrite); var e; stderr 0.02; var u; stderr 1e-10; end;
conditional_forecast_paths; var y; periods 1:2; values 0.6; end;
conditional_forecast(parameter_set=calibration, controlled_varexo=(e), periods=4, replic=2);
