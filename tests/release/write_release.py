"""Pin the installed release: `python write_release.py FOLDER` writes what its users may have.

Run it once for each release, with that release installed. The files are never written again.
"""

import json
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from shutil import copy

import numpy as np
from public_surface import public_surface

import momentem

FITS = {
    "plain": ("Ozone ~ Solar.R * Wind + Temp", {}),
    "factors": ("Ozone ~ Solar.R * Wind + C(season, contr.sum) * Wind + hot", {}),
    "transforms": ("np.log(Ozone) ~ scale(Solar.R) * Wind + I(Wind**2) + bs(Temp, df=4)", {}),
    "weighted": (
        "Ozone ~ Solar.R * Wind",
        {"weights": "weight", "cluster": "Day", "auxiliary": ["Month"]},
    ),
    "logit": ("smog ~ Solar.R * Wind", {"family": "binomial"}),
    "probit": ("smog ~ Solar.R * Wind + hot", {"family": "binomial", "link": "probit"}),
    "ordinal": ("grade ~ Solar.R * Wind", {"family": "ordinal"}),
    "poisson": ("Ozone ~ Solar.R * Wind", {"family": "poisson", "cov_type": "robust"}),
    "negative_binomial": ("Ozone ~ Solar.R * Wind + Temp", {"family": "negative_binomial"}),
    "score": ("Ozone ~ Solar.R * Wind + mean(morning, noon, evening)", {}),
    "flexible": ("Ozone ~ Solar.R * Wind", {"flexible": True}),
    "flexible_logit": (
        "smog ~ Solar.R * Wind",
        {"family": "binomial", "flexible": True, "components": 2},
    ),
}
COMMANDS = {
    "output": [
        *["fit", "airquality", FITS["plain"][0], "--json", "--listwise", "--standardized"],
        *["--slopes", "Wind", "--johnson-neyman", "Solar.R", "--test", "Wind = 0, Temp = 1"],
    ],
    "output_counts": [
        *["fit", "airquality", FITS["negative_binomial"][0], "--family", "negative_binomial"],
        *["--json", "--no-check", "--terms", "--compare", "Ozone ~ Solar.R + Wind"],
        *["--marginal-effects", "Wind", "--at", "Solar.R=100,250", "--sensitivity", "Solar.R"],
        *["--bootstrap", "20", "--seed", "1"],
    ],
    "output_patterns": ["patterns", "airquality", "--json"],
}
STUDY = ["--n", "60", "--p", "3", "--missing", "0.3", "--mdp3", "0.5"]
STUDY += ["--methods", "contour", "grid", "--replications", "2"]


def air():
    frame = momentem.load_dataset("airquality")
    season = frame["Month"].map({5: "spring", 6: "early", 7: "high", 8: "high", 9: "early"})
    hot = (frame["Temp"] > 78) != (frame.index % 5 == 0)
    return frame.assign(
        season=season.mask(frame.index % 7 == 3),
        hot=hot.astype(float).mask(frame.index % 11 == 2),
        weight=1 + frame.index % 3,
        smog=(frame["Ozone"] > 30).astype(float).mask(frame["Ozone"].isna()),
        grade=np.ceil(frame["Ozone"] / 25).clip(upper=4),
        morning=(frame["Temp"] - 9 + frame.index * 7 % 13).mask(frame.index % 9 == 1),
        noon=(frame["Temp"] + frame.index * 5 % 11).mask(frame.index % 8 == 2),
        evening=frame["Temp"] - 6 + frame.index * 3 % 17,
    )


def answers(result):
    found = {
        "table": result.summary(listwise=True).as_frame().iloc[:, 1:],
        "cov": result.cov_params(),
        "facts": facts(result),
        "predictor_cov": result.predictor_cov,
        "predictions": result.predict(air()[:30], sd=result.family != "ordinal"),
        "slopes": result.simple_slopes("Wind", at={"Solar.R": [100, 250]}),
        "boundaries": result.johnson_neyman("Wind", "Solar.R").boundaries,
    }
    return {name: np.asarray(values, float).tolist() for name, values in found.items()}


def facts(result):
    """Those that this kind of fit has."""
    found = []
    for name in ("llf", "scale", "rsquared", "df_resid", "nobs", "thresholds", "dispersion"):
        with suppress(momentem.MomentemError):
            found.extend(np.atleast_1d(getattr(result, name)))
    return found


def run(*words):
    return subprocess.check_output([sys.executable, "-m", "momentem", *words], text=True)


if __name__ == "__main__":
    folder, expected = Path(sys.argv[1]), {}
    for name, (formula, options) in FITS.items():
        result = momentem.fit(formula, air(), **options)
        result.save(folder / f"{name}.json")
        expected[name] = answers(result)
    (folder / "answers.json").write_text(json.dumps(expected) + "\n")
    for name, command in COMMANDS.items():
        (folder / f"{name}.json").write_text(run(*command))
    (folder / "surface.json").write_text(json.dumps(public_surface(), indent=1) + "\n")
    (folder / "study").mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        run("study", scratch, *STUDY)
        for name in ("study.sqlite", "overall.csv"):
            copy(Path(scratch, name), folder / "study")
