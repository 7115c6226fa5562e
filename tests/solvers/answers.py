"""All that a solver says at one psi, in terms that do not depend on how it whitens, to set beside the dense one's."""

import numpy as np

from r2d2core.base.settings import FitSettings
from r2d2core.solvers.solver import build_solver


def solver_answers(model, name, neighbours, psi):
    solver, rng = build_solver(model, FitSettings(solver=name, neighbours=neighbours)), np.random.default_rng(1)
    fields, cells, rows = len(model.fields), len(model.cells), len(model.design)
    variances, noise = rng.gamma(3, size=fields), rng.lognormal(size=rows)
    basis, sums = np.column_stack([model.features, model.design.y]), rng.normal(size=(fields, cells, 9))
    factor, moments, prior = solver.at(psi).factor(variances, noise), solver.at(psi).moments(), solver.field_prior(psi)
    whitened, posterior, unit = factor.whiten(basis), prior.given(np.sqrt(variances), 1 / noise), np.eye(fields * cells)
    root, (white, explained) = posterior.expand(unit).reshape(unit.shape), posterior.regress(sums)
    correlated, mean = prior.correlate(unit.reshape(-1, fields, cells)).reshape(unit.shape), white[:, 0].copy()
    penalties = [posterior.mahalanobis(each, posterior.expand(each)) for each in unit]
    return {
        "traces": moments.traces,
        "products": moments.products,
        "determinant": factor.log_determinant,
        "gram": whitened.T @ whitened,
        "solve": factor.solve(basis),
        "smooth": factor.smooth(whitened),
        "diagonal": factor.precision_diagonal(),
        "prior": correlated.T @ correlated,
        "posterior": root @ root.T,
        "jacobian": posterior.log_determinant,
        "mean": posterior.expand(mean),
        "explained": explained,
        "projected": posterior.expand(posterior.project(sums[..., 0])),
        "mahalanobis": posterior.mahalanobis(mean, posterior.expand(mean)),
        "expected mahalanobis": sum(penalties),
        "covariances": posterior.covariances(),
    }
