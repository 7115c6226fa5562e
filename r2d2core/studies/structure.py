"""A model's components with kernel parameters drawn from their priors, as whole matrices in the user's units.

On purpose this shares no formula with `r2d2core.model` or `r2d2core.priors`: a mistake made in both the
simulation and the sampler would pass calibration.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from r2d2core.base.arrays import Floats
from r2d2core.geo.sites import Sites
from r2d2core.model.design import Design
from r2d2core.model.kernels import KERNELS
from r2d2core.model.kernels.parameters import NU_BOUNDS, STRETCH_SD
from r2d2core.model.spec import ModelSpec
from r2d2core.priors.pc import PC_RANGE_FRACTION
from r2d2core.studies.formula_terms import curve_loadings, slope_loadings
from r2d2core.studies.time_terms import draw_time_correlations


@dataclass(frozen=True, eq=False)
class Component:
    """Its effects are `root` times independent normals, and they enter the rows through `loading`."""

    name: str
    role: str
    loading: Floats
    root: Floats
    labels: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class SimulatedEffects:
    """The signal without an intercept, the spatial effect at the sites, and the coefficients by name."""

    signal: Floats
    theta: Floats | None
    parameters: dict[str, float]

    def scaled(self, factor: float) -> "SimulatedEffects":
        theta = None if self.theta is None else factor * self.theta
        return SimulatedEffects(
            factor * self.signal, theta, {name: factor * value for name, value in self.parameters.items()}
        )


@dataclass(frozen=True, eq=False)
class Structure:
    spec: ModelSpec
    components: list[Component]
    parameters: dict[str, float]

    @property
    def names(self) -> list[str]:
        return [part.name for part in self.components]

    def draw_shares(self, rng: np.random.Generator) -> Floats:
        if self.spec.shares is not None:
            return np.array([self.spec.shares[name] for name in self.names])
        weights = [1.0] * len(self.names)
        if self.spec.allocation == "half":
            others = sum(name != "spatial" for name in self.names)
            weights = [0.5 if name == "spatial" else 0.5 / others for name in self.names]
        if (mean := self.spec.location_share) is not None:
            others = len(self.names) - 1
            weights = [2 * mean if name == "spatial" else 2 * (1 - mean) / others for name in self.names]
        return rng.dirichlet(self.spec.concentration * np.array(weights))

    def s_gamma(self, shares: Floats) -> tuple[float, float]:
        """Shape and scale of the gamma distribution with the mean and variance of S, from eigenvalues."""
        parts = zip(shares, self.components, strict=True)
        root = np.hstack([np.sqrt(share) * part.loading @ part.root for share, part in parts])
        eigenvalues = np.linalg.svd(root - root.mean(axis=0), compute_uv=False) ** 2 / (len(root) - 1)
        mean, variance = eigenvalues.sum(), 2 * eigenvalues @ eigenvalues
        return mean**2 / variance, variance / mean

    def draw_effects(self, variances: Floats, rng: np.random.Generator) -> SimulatedEffects:
        signal, theta, named = np.zeros(len(self.components[0].loading)), None, dict[str, float]()
        for variance, part in zip(variances, self.components, strict=True):
            values = np.sqrt(variance) * part.root @ rng.standard_normal(len(part.root))
            signal += part.loading @ values
            named |= dict(zip(part.labels, values, strict=False))
            theta = values if part.name == "spatial" else theta
        return SimulatedEffects(signal, theta, named)


def draw_structure(spec: ModelSpec, design: Design, rng: np.random.Generator) -> Structure:
    """For a design of numeric covariates that are already standardised, on planar coordinates."""
    x, names = design.x, [column.name for column in design.columns]
    labels = tuple(f"beta[{name}]" for name in names)
    if spec.prior == "r2d2" and spec.allocation != "pooled":
        parts = [Component(name, "covariates", x[:, [j]], np.eye(1), (labels[j],)) for j, name in enumerate(names)]
    else:
        parts = [Component("fixed", "covariates", x, np.eye(len(names)) / np.sqrt(len(names)), labels)] if names else []
    parts += [Component(name, "group", b, np.eye(b.shape[1])) for name, b in curve_loadings(design)]
    for group in design.groups:
        identity = np.eye(len(group.levels))
        parts.append(Component(group.name, "group", identity[group.codes], identity))
    parts += [Component(name, "group", z, np.eye(z.shape[1])) for name, z in slope_loadings(spec, design)]

    fields = {"spatial": np.ones(len(x))} | {f"varying:{name}": x[:, names.index(name)] for name in spec.varying}
    parameters, space = dict[str, float](), None
    for name, multiplier in fields.items() if KERNELS[spec.kernel].has_field else ():
        correlation, drawn = _draw_correlation(spec, design.sites, rng)
        values, vectors = np.linalg.eigh(correlation)
        loading = multiplier[:, None] * np.eye(len(design.sites))[design.sites.index]
        parts.append(Component(name, "field", loading, vectors * np.sqrt(np.maximum(values, 0))))
        parameters |= {key if name == "spatial" else f"{key}[{name}]": value for key, value in drawn.items()}
        space = loading @ correlation @ loading.T if name == "spatial" else space
    if design.timeline is not None:
        correlations, parameters["tau"] = draw_time_correlations(spec, design.timeline, space, rng)
        for name, correlation in correlations.items():
            values, vectors = np.linalg.eigh(correlation)
            parts.append(Component(name, "field", np.eye(len(x)), vectors * np.sqrt(np.maximum(values, 0))))
    return Structure(spec, parts, parameters)


def _draw_correlation(spec: ModelSpec, sites: Sites, rng: np.random.Generator) -> tuple[Floats, dict[str, float]]:
    if not KERNELS[spec.kernel].by_distance:
        dependence = rng.random()
        return _by_dependence(sites, dependence), {"dependence": dependence}
    if spec.prior == "pc":
        bound = spec.pc_range or PC_RANGE_FRACTION * sites.scale
        drawn = {"rho": 1 / rng.exponential(1 / (-np.log(spec.pc_range_probability) * bound))}
    else:
        median = spec.range_median or sites.scale * np.exp(spec.range_log_mean)
        drawn = {"rho": median * rng.lognormal(0, spec.range_log_sd)}
    places = sites.coordinates[:, 0] + 1j * sites.coordinates[:, 1]
    if spec.anisotropic:
        ratio, angle = np.exp(rng.rayleigh(STRETCH_SD)), rng.uniform(0, 180)
        turned = places * np.exp(-1j * np.radians(angle))
        places = turned.real / np.sqrt(ratio) + 1j * turned.imag * np.sqrt(ratio)
        drawn |= {"anisotropy_ratio": ratio, "anisotropy_angle": angle}
    if spec.nu == "estimate":
        drawn["nu"] = np.exp(rng.uniform(*np.log(NU_BOUNDS)))
    scaled = np.abs(places[:, None] - places) / drawn["rho"]
    return _by_distance(spec.kernel, scaled, drawn["nu"] if spec.nu == "estimate" else spec.nu), drawn


def _by_distance(kernel: str, t: Floats, nu: float) -> Floats:
    if kernel == "squared-exponential":
        return np.exp(-(t**2) / 2)
    if kernel == "spherical":
        return np.where(t < 1, 1 - 1.5 * t + 0.5 * t**3, 0)
    apart = np.where(t > 0, t, 1)
    return np.where(t > 0, 2 ** (1 - nu) / special.gamma(nu) * apart**nu * special.kv(nu, apart), 1)


def _by_dependence(sites: Sites, dependence: float) -> Floats:
    identity = np.eye(len(sites))
    if sites.edges is None:
        together = 1.0 if sites.blocks is None else sites.blocks[:, None] == sites.blocks
        return (1 - dependence) * identity + dependence * together
    differences = identity[sites.edges[:, 0]] - identity[sites.edges[:, 1]]
    covariance = np.linalg.inv((1 - dependence) * identity + dependence * differences.T @ differences)
    return covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
