"""The add-on's tasks that check an interpreter and make it ready for its first job."""

from pathlib import Path
from typing import Any

from tetrasdf.core.errors import InputError
from tetrasdf.core.progress import Progress
from tetrasdf.service.setup.doctor import diagnose


def check(folder: Path, request: dict[str, Any], progress: Progress) -> dict[str, Any]:
    """The doctor's diagnosis."""
    progress("Checking", 0.0)
    return diagnose()


def prepare(folder: Path, request: dict[str, Any], progress: Progress) -> dict[str, Any]:
    """Compile what the default job needs, time any card, and return the diagnosis. The worker
    compiles the rest while it is idle."""
    facts = check(folder, request, progress)
    if facts["problems"]:
        raise InputError(
            f"{' '.join(facts['problems'])} Install what is missing into {facts['interpreter']}, "
            "or use the private environment."
        )
    from tetrasdf.core.ahead import STAGE, compile_ahead
    from tetrasdf.service.setup.benchmark import time_engines

    progress(STAGE, 0.0)
    compile_ahead(["fit", "repairs", "extraction", "delivery"], progress)
    notes = time_engines(progress)
    return diagnose() | {"notes": notes}
