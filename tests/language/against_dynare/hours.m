function [h, wage] = hours(alpha, psi)
h = fzero(@(h) alpha*h^(alpha - 1) - psi*h/(1 - h), [0.01 0.99]);
wage = alpha*h^(alpha - 1);
