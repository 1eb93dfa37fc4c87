"""All of the paper's claims, in its order."""

from capline.validation.claims import feasibility, limits, optimality, two_facilities

_ORDER = (
    "theorem-1 theorem-2 corollary-1 lemma-1 lemma-2 theorem-3 theorem-4 corollary-2 theorem-5 "
    "theorem-6 theorem-7 theorem-8 theorem-9 theorem-10 theorem-11 example-1 example-2 "
    "innerpoint-limit eem-limit ranking-truthful eem-truthful"
)
_BY_ID = {
    claim.id: claim
    for module in (feasibility, limits, optimality, two_facilities)
    for claim in module.CLAIMS
}

CLAIMS = {name: _BY_ID[name] for name in _ORDER.split()}
