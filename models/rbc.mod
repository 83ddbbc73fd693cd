/*
 * A real business cycle model: the place to start.
 *
 * A household with log utility works, consumes and saves in capital. Productivity follows an
 * AR(1) process. A period is a quarter. Capital is dated when it is chosen, so production
 * uses k(-1).
 */

var
  y (long_name='Output')
  c (long_name='Consumption')
  i (long_name='Investment')
  k (long_name='Capital')
  h (long_name='Hours')
  a (long_name='Log productivity')
;
varexo e_a (long_name='Productivity shock');
parameters
  alpha (long_name='Capital share')
  beta  (long_name='Discount factor')
  delta (long_name='Depreciation rate')
  theta (long_name='Weight on leisure')
  rho   (long_name='Persistence of productivity')
;

alpha = 0.35;
beta  = 0.99;
delta = 0.025;
theta = 1.75;
rho   = 0.95;

model;
  [name='Production']
  y = exp(a)*k(-1)^alpha*h^(1 - alpha);

  [name='Euler equation']
  1/c = beta/c(+1)*(alpha*y(+1)/k + 1 - delta);

  [name='Labour market']
  theta*c/(1 - h) = (1 - alpha)*y/h;

  [name='Capital accumulation']
  k = (1 - delta)*k(-1) + i;

  [name='Goods market']
  y = c + i;

  [name='Productivity']
  a = rho*a(-1) + e_a;
end;

// Rough guesses are enough: steady finds the exact values.
initval;
  y = 1;  c = 0.8;  i = 0.2;  k = 10;  h = 0.3;
end;

shocks;
  var e_a; stderr 0.007;
end;

steady;
check;
stoch_simul(order=1, irf=40, hp_filter=1600);
