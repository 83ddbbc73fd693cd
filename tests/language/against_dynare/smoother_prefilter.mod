var y z; varexo e u; parameters rho mu slope;
slope = 0.02; rho = 0.5; mu = 0.4;
model(linear); y = rho*y(-1) + e; z = mu*y(-2) + u; end;
shocks; var e = 0.2; var u = 0.1; end;
varobs y z;
observation_trends; y (slope); end;
calib_smoother(datafile=sample, prefilter=1, first_obs=2);
shock_decomposition(parameter_set=calibration, nograph);
