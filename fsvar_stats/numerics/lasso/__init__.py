"""The lasso and the adaptive lasso for many responses that share their regressors.

Each response y minimises (1/n) |y - Zb|^2 + lam * sum_i g_i s_i |b_i|, where s_i is the root mean
square of regressor i. Unless ``lam`` is given it minimises log(RSS/n) + C df / n.
"""

from fsvar_stats.numerics.lasso.solve import Gram, Penalty, solve_lasso

__all__ = ["Gram", "Penalty", "solve_lasso"]
