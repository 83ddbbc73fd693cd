/*
 * The three-equation New Keynesian model, in percentage deviations from the steady state.
 *
 * Try  dsgepy check nk --set phi_pi=0.8  to see what happens when policy is too passive.
 */

var
  x  (long_name='Output gap', units='per cent')
  pi (long_name='Inflation', units='percentage points a quarter')
  i  (long_name='Policy rate', units='percentage points a quarter')
  g  (long_name='Demand')
  u  (long_name='Cost pressure')
;
varexo
  e_g (long_name='Demand shock')
  e_u (long_name='Cost-push shock')
  e_i (long_name='Monetary policy shock')
;
parameters
  beta   (long_name='Discount factor')
  sigma  (long_name='Inverse elasticity of intertemporal substitution')
  kappa  (long_name='Slope of the Phillips curve')
  phi_pi (long_name='Policy response to inflation')
  phi_x  (long_name='Policy response to the output gap')
  rho_i  (long_name='Interest rate smoothing')
  rho_g  (long_name='Persistence of demand')
  rho_u  (long_name='Persistence of cost pressure')
;

beta   = 0.99;
sigma  = 1;
kappa  = 0.1;
phi_pi = 1.5;
phi_x  = 0.125;
rho_i  = 0.7;
rho_g  = 0.8;
rho_u  = 0.5;

model(linear);
  [name='IS curve']
  x = x(+1) - (i - pi(+1))/sigma + g;

  [name='Phillips curve']
  pi = beta*pi(+1) + kappa*x + u;

  [name='Taylor rule']
  i = rho_i*i(-1) + (1 - rho_i)*(phi_pi*pi + phi_x*x) + e_i;

  [name='Demand']
  g = rho_g*g(-1) + e_g;

  [name='Cost pressure']
  u = rho_u*u(-1) + e_u;
end;

shocks;
  var e_g; stderr 0.2;
  var e_u; stderr 0.1;
  var e_i; stderr 0.15;
end;

check;
stoch_simul(order=1, irf=20, conditional_variance_decomposition=[1 4 20]) x pi i;
