"""What the Pyomo models that users extend have in common."""

import os
from dataclasses import dataclass
from typing import Any

from capline.files.output.writing import MODEL_SUFFIXES, FilePath, check_output, replacing
from capline.runtime.errors import InputError
from capline.runtime.progress import Clock


@dataclass(frozen=True, eq=False, repr=False)
class PyomoModel:
    model: Any
    # The file that its data came from, which must not be written over.
    _input: os.PathLike[str] | None

    def __repr__(self) -> str:
        sizes = f"variables={self.model.nvariables()}, constraints={self.model.nconstraints()}"
        return f"{type(self).__name__}({sizes})"

    def write(self, file: FilePath) -> None:
        """Write the model as LP or MPS, by the file's suffix."""
        self._write(file, Clock())

    def _write(self, file: FilePath, clock: Clock) -> None:
        from pyomo.opt import ProblemFormat

        path = check_output(file, MODEL_SUFFIXES, [self._input])
        form = ProblemFormat.cpxlp if path.suffix.lower() == ".lp" else ProblemFormat.mps
        options = {"symbolic_solver_labels": True}
        with replacing(path) as draft:
            try:
                clock.wait_for(lambda: self.model.write(str(draft), form, io_options=options))
            except (ValueError, RuntimeError) as error:
                raise InputError(f"cannot write the model to {file}: {error}") from None
