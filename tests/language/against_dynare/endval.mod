var k y; varexo z e;
model; k = 0.8*k(-1) + 0.2*y; y = z*exp(e)*k(-1)^0.4; end;
initval; z = 1; k = 1; y = 1; end;
steady;
endval; z = 1.5; k = 2*k; end;
steady(tolf=1e-13);
shocks; var e; stderr 0.1; end;
stoch_simul(order=1, irf=4, ar=2, nograph);
