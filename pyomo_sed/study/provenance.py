"""What went into a study, so that it can be recognised and reproduced."""

import hashlib
import json
import platform
from dataclasses import asdict, dataclass
from importlib import metadata

import numpy as np

from pyomo_sed.grid.schema import Case
from pyomo_sed.study.settings import Settings
from pyomo_sed.version import __version__
from pyomo_sed.wind.history import WindHistory
from pyomo_sed.wind.model import WindModel

_LIBRARIES = ("pyomo", "highspy", "GPy", "numpy", "scipy", "scikit-learn")


@dataclass(frozen=True)
class Inputs:
    """Hashes are SHA-256. `model_hash` covers the case and whatever `customize` added to it, and
    `wind_model_hash` the records, the power curves and the wind model's settings.
    """

    case: str
    case_hash: str
    model_hash: str
    customized: bool
    wind_hash: str
    wind_model_hash: str
    unseen_wind_hash: str | None
    settings: Settings
    command: str
    versions: dict[str, str]

    def differences(self, other: "Inputs") -> list[str]:
        """What sets the two apart, of all that decides a result."""
        ours, theirs = self._deciding(), other._deciding()
        return [name for name in ours if ours[name] != theirs[name]]

    def _deciding(self) -> dict[str, object]:
        wind = self.wind_model_hash, self.unseen_wind_hash
        return {"case": self.model_hash, "wind": wind, **asdict(self.settings)}


def describe_inputs(
    case: Case,
    wind: WindModel,
    unseen: WindHistory | None,
    settings: Settings,
    *,
    model_hash: str,
    customized: bool,
    command: str | None,
) -> Inputs:
    versions = {"pyomo-sed": __version__, "python": platform.python_version()}
    return Inputs(
        case=case.name,
        case_hash=hashlib.sha256(case.model_dump_json().encode()).hexdigest(),
        model_hash=model_hash,
        customized=customized,
        wind_hash=wind.history_.content_hash,
        wind_model_hash=_wind_model_hash(wind),
        unseen_wind_hash=unseen.content_hash if unseen else None,
        settings=settings,
        command=command or _library_call(settings, customized),
        versions=versions | {name: metadata.version(name) for name in _LIBRARIES},
    )


def _wind_model_hash(wind: WindModel) -> str:
    choices = [wind.history_.content_hash, wind.sites_, wind.dependence, wind.variance_kept]
    digest = hashlib.sha256(json.dumps(choices).encode())
    for curve in wind.power_curves_.values():
        digest.update(np.array([curve.speed_m_s_, curve.power_pu_], "<f8").tobytes())
    return digest.hexdigest()


def _library_call(settings: Settings, customized: bool) -> str:
    options = [f"{name}={value!r}" for name, value in settings.given().items()]
    arguments = ["study.case", "study.wind", *options, *["customize=customize"] * customized]
    return f"sed.run_study({', '.join(arguments)})"
