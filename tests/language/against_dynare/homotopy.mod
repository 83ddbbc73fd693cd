var y; varexo e; parameters a; a = 1;
model; y^2 = a + 0.5*(y(-1) - y) + e; end;
initval; y = -1; end;
homotopy_setup; a, 9; end;
steady(homotopy_mode=1, homotopy_steps=5, tolf=1e-13);
shocks; var e = 1; end;
stoch_simul(order=1, irf=4, ar=2, nograph);
