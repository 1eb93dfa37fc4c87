"""HiGHS and SCIP on a model's LP file, each with its default settings and a gap of 1e-6."""

_GAP = 1e-6

# Whether the answer is optimal, and each variable's value by its name; none without an answer.
Answer = tuple[bool, dict[str, float]]


def by_highs(file: str, seconds: float) -> Answer:
    import highspy

    solver = highspy.Highs()
    for name, value in (("output_flag", False), ("time_limit", seconds), ("mip_rel_gap", _GAP)):
        solver.setOptionValue(name, value)
    solver.readModel(file)
    solver.run()
    solution = solver.getSolution()
    values = zip(solver.getLp().col_names_, solution.col_value, strict=True)
    is_optimal = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return is_optimal, dict(values) if solution.value_valid else {}


def by_scip(file: str, seconds: float) -> Answer:
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(file)
    model.setParams({"limits/time": seconds, "limits/gap": _GAP})
    model.optimize()
    variables = model.getVars() if model.getNSols() else []
    is_optimal = model.getStatus() in ("optimal", "gaplimit")
    return is_optimal, {variable.name: model.getVal(variable) for variable in variables}


SOLVE_FILE = {"HiGHS": by_highs, "SCIP": by_scip}
