"""What `papers` found, in words and tables."""

from flagfall.policy.papers.reproduction import Reproduction
from flagfall.viz.text.parts import ClaimLine, Writeup, judged


def writeup(result: Reproduction) -> Writeup:
    claims = [
        ClaimLine(f"{where}: {claim}", judged(outcome), computed)
        for where, claim, computed, outcome in result.claims.itertuples(index=False)
    ]
    answer = f"{(result.claims['result'] == 'holds').sum()} of {len(claims)} claims hold."
    return Writeup(result.paper, "the paper's claims beside our results", answer, claims)
