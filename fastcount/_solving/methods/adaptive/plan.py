"""The adaptive method as a plan."""

from typing import TYPE_CHECKING

from fastcount._base.progress import Poll
from fastcount._base.validation import Floats
from fastcount._kernels.report import Report, Status, refusal_report
from fastcount._kernels.survey import HistogramSurvey
from fastcount._solving.plan import Plan

if TYPE_CHECKING:
    from fastcount._solving.methods.adaptive.posterior import Posterior


class Adaptive(Plan):
    """The average over many priors, each weighted by its evidence."""

    OPTIONS = frozenset({"parity", "support"})

    def solve(
        self,
        counts: Floats,
        shots: float,
        start: Floats | None,
        out: Floats,
        poll: Poll | None = None,
    ) -> tuple[Report, str]:
        seen = self.survey(counts, shots, needs_shots=True)
        if refusal := self.refusal(seen, counts):
            return refusal_report(refusal), ""
        return self.infer(seen, counts, out, poll)[0], ""

    def infer(
        self, seen: HistogramSurvey, counts: Floats, out: Floats, poll: Poll | None
    ) -> tuple[Report, "Posterior"]:
        """Solve an accepted histogram into `out`, and keep the posterior for intervals."""
        from fastcount._solving.methods.adaptive.posterior import posterior  # imports SciPy

        belief = posterior(self.band, counts[: seen.last + 1] / seen.total * seen.shots, poll)
        out[:] = self.on_all_photons(belief.estimate)
        return self.report(seen, counts, out, Status.CONVERGED, belief.steps), belief
