"""What a summary and a report say of latent variables."""

import numpy as np
import pandas as pd

from momentem._inference.estimates import Estimates, ModelFit
from momentem._inference.hypotheses import chi_squared_test
from momentem._inference.latent.loadings import Loadings
from momentem._inference.latent.model_fit import has_products
from momentem._model.specification import Specification
from momentem._presentation.plain_names import listed, plain_name
from momentem._presentation.probes import NotedFrame
from momentem._presentation.tables import describe_test

LOADINGS_NOTE = (
    "Loadings: the first of each latent variable is 1, so it has that indicator's units. An "
    "indicator's reliability is the share of its variance that is not error. Omega is that of "
    "their sum. The indicators' intercepts are in params."
)
FMI_NOTE = (
    "FMI: the fraction of a coefficient's information that is missing, through the gaps in the "
    "data and because the latent variables are not observed."
)
FLEXIBLE_NOTE = (
    "Flexible: the latent and the incomplete predictors follow a mixture of normal distributions, "
    "which can be skewed. All its components have the same loadings and coefficients."
)


def latent_facts(estimates: Estimates, fit: ModelFit) -> dict[str, str]:
    omega = Loadings(estimates).omega()
    facts = {"Omega": ", ".join(f"{name} {value:.2f}" for name, value in omega.items())}
    if isinstance(fit.indices, dict):
        test, others = describe_indices(fit.indices)
        whose = ", without the products" if has_products(estimates.spec) else ""
        facts |= {"Model fit": test + whose, "Fit indices": others}
    if not isinstance(fit.products, str):
        facts["Products"] = f"{describe_test(chi_squared_test(*fit.products))} (likelihood ratio)"
    return facts


def describe_indices(found: dict[str, float]) -> tuple[str, str]:
    """The test, and the others."""
    if not found["df"]:
        return "saturated, with no degrees of freedom to test it by", ""
    return describe_test(chi_squared_test(found["chisq"], int(found["df"]))), (
        "CFI {cfi:.3f}, TLI {tli:.3f}, RMSEA {rmsea:.3f} (90%: {rmsea_lower:.3f} to "
        "{rmsea_upper:.3f}), SRMR {srmr:.3f}".format(**found)
    )


def noted_loadings(table: pd.DataFrame) -> pd.DataFrame:
    noted = NotedFrame(table)
    noted.attrs["notes"] = ["The first loading of each latent variable is fixed at 1."]
    return noted


def loadings_frame(table: pd.DataFrame) -> pd.DataFrame:
    """By their names in `params`."""
    names = table["latent"] + " =~ " + table["indicator"]
    shown = table.drop(columns=["latent", "indicator"]).set_axis(np.array(names))
    return shown.rename(columns={"standardized": "standardised"})


def assumptions_of_measurement(spec: Specification) -> list[str]:
    return [
        f"Each indicator is linear in its latent variables ({listed(spec.latents)}), with a normal "
        "error, and in the same way for everybody. Indicators with few values are treated as "
        "continuous."
    ]


def describe_measurement(estimates: Estimates, fit: ModelFit) -> list[str]:
    """For the methods paragraph."""
    spec, omega = estimates.spec, Loadings(estimates).omega()
    each = (
        f"{plain_name(name)} by {listed(own)} (omega = {omega[name]:.2f})"
        for name, own in spec.latents.items()
    )
    sentences = [
        f"The latent variables were measured as follows: {'; '.join(each)}. Indicators were "
        "treated as continuous, and the first loading of each latent variable was fixed at 1."
    ]
    if spec.measurement and (fixed := spec.measurement.fixed_variances):
        sentences.append(
            f"The error variance of {listed(fixed)} was fixed by a stated reliability."
        )
    if isinstance(fit.indices, dict) and fit.indices["df"]:
        model = "the model without its products" if has_products(spec) else "the model"
        sentences.append(f"The fit of {model} was {', '.join(describe_indices(fit.indices))}.")
    if not isinstance(fit.products, str):
        test = describe_test(chi_squared_test(*fit.products))
        sentences.append(f"The likelihood-ratio test of the products gave {test}.")
    return sentences
