"""A model without its data: a mixture, usually of one, of recursive systems of equations."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from momentem._engine.arrays import Flags, Floats
from momentem._engine.compiled.joint import FixedGrid, GaussianPrior, Joint
from momentem._engine.families.gaussian import Gaussian
from momentem._engine.features import OUTCOME, Feature, Features, pack
from momentem._engine.parameters import Block, Layout, Parameters
from momentem._engine.regression import Regression
from momentem._engine.sample import Sample
from momentem._engine.statistics import Statistics
from momentem._engine.submodels.absorbed import COVARIANCES, AbsorbedEquation, AbsorbedEquations
from momentem._engine.submodels.cluster_model import ClusterModel
from momentem._engine.submodels.equation import Equation
from momentem._engine.submodels.gaussian import GaussianModel
from momentem._engine.submodels.latent_equation import LatentEquation
from momentem._engine.submodels.levels import SHARES, LevelModel, ShareModel
from momentem._engine.submodels.logit import Logit, penalty
from momentem._engine.submodels.pointwise_equation import PointwiseEquation
from momentem._engine.submodels.submodel import Submodel

_NO_TERMS = Regression([Feature(0)], np.zeros((1, 0)), np.zeros(1), [])
_NO_EQUATION = Equation("", _NO_TERMS, Gaussian("identity", 0, 0.0))


@dataclass(frozen=True)
class System:
    """Given its fully observed variables z, a row has the density

        Σ_c π_c(z) · p_c(levels | z) · p_c(x | z, levels) · Π_equations p_c(response | f)

    whose factors are the `submodels`: `shares`, `levels`, `gaussian` and the `equations`. With
    `clusters`, that is its density given its cluster's unknowns, which are part of z.
    """

    equations: tuple[Equation, ...]  # a response may be a predictor in those after its own
    gaussian: GaussianModel
    levels: LevelModel | None
    n_fixed: int  # the length of z, which is the leading columns of `known`
    fixed_products: tuple[int, ...]  # the other columns that are fully observed
    described: tuple[Feature, ...] = ()  # variables whose means and covariances are reported
    components: int = 1
    clusters: ClusterModel | None = None
    covarying: tuple[tuple[str, str], ...] = ()  # pairs of responses whose errors do
    # Each latent variable's indicators, with all as columns of x. The first has a loading of 1.
    indicators: dict[int, tuple[int, ...]] = field(default_factory=dict)

    @property
    def clustered(self) -> ClusterModel:
        assert self.clusters is not None
        return self.clusters

    @cached_property
    def has_final(self) -> bool:
        """Whether the last equation is left to the compiled rules. If its error covaries with
        others, it is absorbed with them."""
        return any(not isinstance(last, AbsorbedEquation) for last in self.equations[-1:])

    @property
    def final(self) -> Equation:
        """The equation whose density the compiled rules integrate, or else one without terms."""
        return self.equations[-1] if self.has_final else _NO_EQUATION

    @cached_property
    def absorbed(self) -> AbsorbedEquations | None:
        found = tuple(each for each in self.equations if isinstance(each, AbsorbedEquation))
        names = [each.response for each in found]
        pairs = tuple((names.index(a), names.index(b)) for a, b in self.covarying)
        return AbsorbedEquations(found, pairs) if found else None

    @cached_property
    def pointwise(self) -> list[PointwiseEquation]:
        return [each for each in self.equations if isinstance(each, PointwiseEquation)]

    @cached_property
    def gaussian_names(self) -> list[str]:
        """Of the columns of x: the predictors', and then the responses that are among them."""
        absorbed = self.absorbed.equations if self.absorbed else ()
        latent = [self.final] if isinstance(self.final, LatentEquation) else []
        return self.gaussian.names + [each.response for each in (*absorbed, *latent)]

    @cached_property
    def latent_pairs(self) -> list[tuple[int, int]]:
        """Of the latent predictors: each with itself, and then with one another."""
        centred = self.gaussian.centred
        return [*((variable, variable) for variable in centred), *combinations(centred, 2)]

    @cached_property
    def fixed(self) -> list[Block]:
        """The variances that are stated, and not estimated."""
        absorbed = self.absorbed.equations if self.absorbed else ()
        return [each.ancillary for each in absorbed if each.fixed_variance is not None]

    @cached_property
    def measurement_errors(self) -> list[int]:
        """The places of the indicators' error variances, and of those errors' covariances."""
        if not (self.absorbed and self.indicators):
            return []
        equations, places = self.absorbed.equations, self.layout.places
        measuring = {variable for own in self.indicators.values() for variable in own}
        found = [places[each.ancillary][0, 0] for each in equations if each.variable in measuring]
        for pair, place in zip(self.absorbed.pairs, places[COVARIANCES][0], strict=True):
            if any(equations[number].variable in measuring for number in pair):
                found.append(place)
        return [*map(int, found)]

    @property
    def held(self) -> list[int]:
        """The places that no step changes. A mixture takes its measurement errors as given."""
        if self.components > 1:
            return self.measurement_errors
        return [int(self.layout.places[block][0, 0]) for block in self.fixed]

    @property
    def n_free(self) -> int:
        """Of its parameters."""
        return self.layout.size - len(self.fixed) - len(self.gaussian.centred)

    def following_y(self, at: Parameters) -> Floats:
        """For each column of x, the multiple of y that it lacks. See `LatentEquation`."""
        found = np.zeros(len(self.gaussian_names))
        if isinstance(self.final, LatentEquation) and self.absorbed:
            found[self.final.variable], own = 1, Feature(0, (self.final.variable,))
            for each in (e for e in self.absorbed.equations if own in e.regression.terms):
                slopes = each.regression.on_terms(at[each.theta][0])
                found[each.variable] = slopes[each.regression.terms.index(own)]
        return found

    def with_final(self, equation: Equation) -> "System":
        return replace(self, equations=(*self.equations[:-1], equation))

    def mixture(self, components: int) -> "System":
        return replace(self, components=components)

    def with_means_on(self, products: list[int]) -> "System":
        """With further columns of `known` in the incomplete predictors' means and logits."""
        names = [*self.gaussian.covariate_names, *["a product of predictors"] * len(products)]
        columns = (*self.gaussian.columns, *products)
        gaussian = GaussianModel(columns, names, self.gaussian.names, centred=self.gaussian.centred)
        fixed = (*range(self.n_fixed), *(a for a in products if a in self.fixed_products))
        levels = self.levels and LevelModel(self.levels.logit.on_columns(fixed))
        return replace(self, gaussian=gaussian, levels=levels)

    @cached_property
    def shares(self) -> ShareModel | None:
        if self.components == 1:
            return None
        return ShareModel(Logit.of_factors([self.components], tuple(range(self.n_fixed))))

    @cached_property
    def row_submodels(self) -> list[Submodel]:
        """Those that have a v come first."""
        final = self.final if self.has_final else None
        each = [final, self.gaussian, self.absorbed, *self.pointwise, self.levels, self.shares]
        return [submodel for submodel in each if submodel is not None]

    @cached_property
    def submodels(self) -> list[Submodel]:
        return self.row_submodels + (self.clusters.submodels if self.clusters else [])

    # Its parameters

    @cached_property
    def layout(self) -> Layout:
        blocks = {block: flags for each in self.submodels for block, flags in each.blocks.items()}
        if self.indicators:  # the components of a mixture then differ only in their predictors
            blocks |= {block: np.ones_like(flags) for block, flags in self.reported_blocks.items()}
        return Layout.of(blocks, self.components)

    @cached_property
    def reported_blocks(self) -> dict[Block, Flags]:
        """θ and κ, equation by equation, and then any covariances of their errors."""
        found = {block: flags for each in self.equations for block, flags in each.blocks.items()}
        return found | ({COVARIANCES: self.absorbed.blocks[COVARIANCES]} if self.absorbed else {})

    def reported_values(self, at: Parameters) -> Floats:
        return np.concatenate([at[block][0] for block in self.reported_blocks])

    def parameters(self, like: Parameters | None = None) -> Parameters:
        """Every incomplete predictor standard normal or uniform, and unrelated to the others. But
        the blocks that `like` has in the same shape are copied, from one component or from all."""
        found = Parameters(self.layout, np.zeros(self.layout.size))
        if like is None:
            return found
        shapes = {block: places.shape[1:] for block, places in like.layout.places.items()}
        same = [b for b, places in self.layout.places.items() if shapes.get(b) == places.shape[1:]]
        return found.replace({block: like[block] for block in same})

    def without_predictors(self, sample: Sample) -> Parameters:
        """Nothing related to anything else."""
        found = self.parameters()
        for equation in self.equations:
            found = found.replace(equation.without_predictors(sample))
        return found

    def penalty(self, at: Parameters) -> float:
        """The logits' tiny ridge."""
        logits = [each.block for each in self.submodels if isinstance(each, LevelModel)]
        of_levels = sum(penalty(at[block].ravel()) for block in logits)
        return of_levels + (penalty(at[SHARES][0]) if self.shares else 0.0)

    def joints(self, at: Parameters, grid: FixedGrid | None) -> list[Joint]:
        """Each component, as the compiled code reads it: a Gaussian, and one density."""
        equation, priors = self.final, self.gaussian.priors(at)
        if self.has_final:
            regression, (theta, ancillary) = equation.regression, equation.coefficients(at)
            each = zip(regression.on_terms(theta), ancillary, priors, strict=True)
            found = [
                Joint(regression.packed_terms, beta, equation.family.density(kappa), prior, grid)
                for beta, kappa, prior in each
            ]
        else:
            found = [*map(without_outcome, priors)]
        if self.absorbed is None:
            return found
        more = len(self.gaussian_names) - len(self.gaussian.names)
        # Every variable is given a factor 1/√2π, which a latent response has in its density too.
        spare = (more - len(self.absorbed.equations)) * np.log(2 * np.pi)
        return [
            joint._replace(
                gaussian=_padded(joint.gaussian, more, log_det + spare), absorbed=absorbed
            )
            for joint, (absorbed, log_det) in zip(found, self.absorbed.absorbed(at), strict=True)
        ]

    # Its sufficient statistics

    @cached_property
    def features(self) -> dict[Feature, int]:
        """u, the features whose products the E-step sums, each with its place."""
        wanted = [feature for each in self.row_submodels for feature in each.statistic_features]
        of_effects = self.clusters.effect_terms if self.clusters else []
        distinct = dict.fromkeys([*wanted, *self.described, *of_effects])
        ordered = sorted(distinct, key=lambda feature: feature == OUTCOME)
        return {feature: place for place, feature in enumerate(ordered)}

    @cached_property
    def packed_features(self) -> Features:
        return pack(list(self.features))

    @cached_property
    def packed_scores(self) -> Features:
        """v."""
        return pack([feature for each in self.row_submodels for feature in each.score_features])

    def sums_for(self, submodel: Submodel, statistics: Statistics) -> Statistics:
        """Its own part of the one Gram matrix."""
        if (
            self.indicators
            and len(statistics.gram) > 1
            and isinstance(submodel, Equation | AbsorbedEquations)
        ):
            statistics = statistics.evened()
        if statistics.of_clusters and self._is_of_clusters(submodel):
            return self.clustered.sums_for(submodel, statistics.of_clusters)
        if isinstance(submodel, PointwiseEquation):
            names = [each.response for each in self.pointwise]
            return statistics.of_equations[names.index(submodel.response)]
        places = [self.features[feature] for feature in submodel.statistic_features]
        if places == list(range(len(self.features))):
            return statistics
        return statistics.of_features(np.array(places))

    def first_term_of(self, equation: Equation) -> int:
        """The place in η of the coefficient of its first term. The final equation's is 0."""
        if self.absorbed and isinstance(equation, AbsorbedEquation):
            before = len(self.gaussian.score_features) + self.absorbed.first_term_of(equation)
            return before + (len(self.final.score_features) if self.has_final else 0)
        assert equation is self.final
        return 0

    def rows_for(self, submodel: Submodel, sample: Sample) -> Sample:
        return sample.clustered.top if self._is_of_clusters(submodel) else sample

    def _is_of_clusters(self, submodel: Submodel) -> bool:
        return bool(self.clusters) and any(submodel is each for each in self.clustered.submodels)


def without_outcome(prior: GaussianPrior) -> Joint:
    """For cases whose y is missing."""
    return Joint(
        _NO_TERMS.packed_terms, np.zeros(1), _NO_EQUATION.family.density(np.zeros(1)), prior, None
    )


def _padded(prior: GaussianPrior, responses: int, log_det: float) -> GaussianPrior:
    (r, q), size = prior.gamma.shape, len(prior.precision) + responses
    gamma, precision = np.zeros((r, size)), np.zeros((size, size))
    gamma[:, :q], precision[:q, :q] = prior.gamma, prior.precision
    return GaussianPrior(gamma, precision, prior.log_det_precision + log_det)
