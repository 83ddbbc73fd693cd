"""From a syntax tree to sympy equations, and from those to residuals and Jacobians."""
