"""Whether the rhythm has P waves at present."""

from dsp.results import PStatus

CONVINCING_LIKENESS = 0.72  # to a template; above it a beat speaks for P waves, below it against
MOST_FOR, MOST_AGAINST = 5.0, 4.0  # bounded, so that three beats can turn the verdict


class Presence:
    """Fibrillation matches a template now and then, but not beat after beat in the same place."""

    def __init__(self) -> None:
        self._evidence = 0.0
        self._reason = PStatus.TOO_FEW_BEATS

    @property
    def absence(self) -> PStatus | None:
        """Why no P waves are seen, or None if they are."""
        return None if self._evidence > 0 else self._reason

    def weigh(self, likeness: float, moved_ms: float, irregular: float, doubt: PStatus) -> None:
        """Add a beat. `doubt` is the reason to give if it tips the verdict."""
        evidence = 8 * (likeness - CONVINCING_LIKENESS - 0.15 * irregular)
        evidence -= 0.06 * min(32.0, max(0.0, moved_ms - 8))
        self._add(max(-2.0, evidence) * (0.3 if doubt is PStatus.NOISY else 1.0), doubt)

    def note_ventricular(self) -> None:
        """A run of ventricular beats is a rhythm without P waves; a single one changes nothing."""
        if self._evidence > 0:
            self._add(-1.0, PStatus.NO_P_WAVE)

    def confirm(self) -> None:
        self._evidence = MOST_FOR

    def deny(self, reason: PStatus) -> None:
        self._evidence, self._reason = min(0.0, self._evidence), reason

    def _add(self, evidence: float, doubt: PStatus) -> None:
        if self._evidence > 0:
            self._reason = doubt
        self._evidence = min(MOST_FOR, max(-MOST_AGAINST, self._evidence + evidence))
