"""``verify``: the paper's claims, and conjectures of the user's own."""

from collections.abc import Iterable
from functools import partial

from capline.api.arguments import as_seconds
from capline.files.user_code import load_function, names_code
from capline.models.capacity import (
    MOST_FACILITIES,
    ExactList,
    as_capacities,
    as_seed,
    whole_argument,
)
from capline.models.errors import InputError, refuse_unused, warn
from capline.progress_bar import CountProgress, counting
from capline.results.verification import Verification
from capline.validation.audit.running import DEFAULT_BUDGET
from capline.validation.claims.catalogue import CLAIMS
from capline.validation.claims.claim import Checked, ClaimVerdict, judge
from capline.validation.conjectures import Predicate, search_conjecture
from capline.validation.verifying import check_all


def verify(
    claims: str | Iterable[str] | None = None,
    *,
    seed: int | None = None,
    workers: int = 1,
    progress: CountProgress = None,
) -> Verification:
    """Test the paper's claims on seeded cases.

    Parameters
    ----------
    claims : str or list of str, optional
        Ids such as ``"theorem-1"``, or ``"file.py:function"`` for a conjecture; all unless given.
    seed : int, optional
        Fixes the random numbers; 0 unless given.
    workers : int
        More than one starts processes, so a script then needs its ``__main__`` guard.
    progress : bool or callable, optional
        Whether to show a progress bar; by default only in a terminal or notebook. A function
        instead gets the work done and its total.

    Returns
    -------
    Verification
        A verdict for each claim. After Ctrl-C it has those that were finished, and ``stopped_by``.

    Examples
    --------
    >>> verify("theorem-9")["theorem-9"].corrected.verdict
    'holds'
    """
    names = [claims] if isinstance(claims, str) else list(claims or CLAIMS)
    seed = as_seed(seed)
    for name in names:
        if name.lower() not in CLAIMS and not names_code(name):
            raise InputError(
                f"unknown claim {name!r}: choose from {', '.join(CLAIMS)}, or give file.py:function"
            )
    count = whole_argument("workers", workers, 1, 64)
    with counting("claims", progress) as report:
        verdicts = check_all(partial(_verdict, seed), names, count, report)
    return Verification(verdicts, seed, "interrupt" if len(verdicts) < len(names) else None)


def _verdict(seed: int, name: str) -> ClaimVerdict:
    if names_code(name):
        result = conjecture(load_function(name), seed=seed)
        if result.stopped_by:
            raise KeyboardInterrupt
        return result.claims[0]
    return judge(CLAIMS[name.lower()], seed)


def conjecture(
    predicate: Predicate,
    *,
    agents: int | Iterable[int] = range(2, 9),
    facilities: int | None = None,
    capacities: ExactList | None = None,
    cases: int = 2000,
    budget: float = DEFAULT_BUDGET,
    seed: int | None = None,
) -> Verification:
    """Search for a counterexample to a statement of your own, and shrink it.

    Parameters
    ----------
    predicate : callable
        A function of (positions, capacities) that gives False where the statement fails, and None
        for a case that it does not cover.
    agents : int or list of int
        The numbers of agents to try.
    facilities : int, optional
        The number of facilities, whose capacities then vary; 2 unless given.
    capacities : list or str, optional
        Fixed seats for every case.
    cases : int
        The most cases to try.
    budget : float
        The most seconds to search.
    seed : int, optional
        Fixes the random numbers; 0 unless given.

    Returns
    -------
    Verification
        One claim, whose verdict is ``refuted``, or ``holds`` if no case failed. That is no proof.

    Examples
    --------
    >>> conjecture(lambda x, c: max(x) - min(x) < 5).claims[0].counterexample["positions"]
    [0.0, 5.0]
    """
    listed = agents if isinstance(agents, Iterable) else [agents]
    sizes = [whole_argument("agents", size, 1, 10_000) for size in listed]
    seats = None if capacities is None else as_capacities(capacities, min(sizes, default=0))
    if seats:
        refuse_unused("with capacities", facilities=facilities)
        sizes = [size for size in sizes if size <= sum(seats)]
    count = (
        2 if facilities is None else whole_argument("facilities", facilities, 1, MOST_FACILITIES)
    )
    most_cases = whole_argument("cases", cases, 1, 10**12)
    seconds = as_seconds("budget", budget)
    seed = as_seed(seed)
    searched = search_conjecture(predicate, sizes, count, seats, most_cases, seconds, seed)
    if searched.interrupted:
        warn("interrupted: this verdict covers only the search so far")
    name = getattr(predicate, "__name__", "conjecture")
    found = searched.counterexample
    verdict = "refuted" if found else "holds"
    part = Checked((predicate.__doc__ or name).strip(), verdict, searched.cases, found)
    claim = ClaimVerdict(name, verdict, searched.cases, found, None, "seeded search", (part,))
    return Verification((claim,), seed, "interrupt" if searched.interrupted else None)
