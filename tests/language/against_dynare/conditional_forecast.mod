@#include "growth.inc"
steady(tolf=1e-13);
histval; k(0) = 6; a(0) = 1.02; a(-1) = 1.01; a(-2) = 0.99; g(0) = 0.22; end;
stoch_simul(order=1, irf=4, ar=2, nograph);
conditional_forecast_paths;
  var y; periods 1:2 3; values 1.8 1.85;
  var c; periods 1:3; values 1.25;
end;
conditional_forecast(parameter_set=calibration, controlled_varexo=(e, u), periods=5, replic=2);
