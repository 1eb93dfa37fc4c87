"""Every claim that a file of this folder lists in its ``CLAIMS``."""

import importlib
import pkgutil

import capline.validation.claims
from capline.validation.claims.claim import Claim

# Only the order of showing: a claim that is not named here comes last.
_PAPER_ORDER = (
    "theorem-1 theorem-2 corollary-1 lemma-1 lemma-2 theorem-3 theorem-4 corollary-2 theorem-5 "
    "theorem-6 theorem-7 theorem-8 theorem-9 theorem-10 theorem-11 example-1 example-2 "
    "innerpoint-limit eem-limit ranking-truthful eem-truthful"
)


def _gather() -> dict[str, Claim]:
    package = capline.validation.claims
    found: dict[str, Claim] = {}
    for file in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
        if file.name == __name__:
            continue
        for claim in getattr(importlib.import_module(file.name), "CLAIMS", ()):
            if claim.id in found:
                raise ImportError(f"{file.name} defines the claim {claim.id!r} a second time")
            found[claim.id] = claim
    return {name: found[name] for name in [*_PAPER_ORDER.split(), *found]}


CLAIMS = _gather()
