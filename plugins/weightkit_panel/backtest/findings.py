"""The headline of a backtest: what to use, how it scored, and how sure that is."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from weightkit_panel.rules.registry import AUTO, AVERAGE

AVERAGE_IN_WORDS = "simple average"
_SIGNIFICANCE = 0.05
_LEAST_GAIN = 5e-4  # less would print as 0.0%


def in_words(name: str) -> str:
    return AVERAGE_IN_WORDS if name == AVERAGE else name


@dataclass(frozen=True)
class Verdict:
    """A rival displaces the default only by a gap that chance is unlikely to explain.

    The best of several scores is flattered by having been picked, so its p-value is multiplied by
    the number of rivals (Bonferroni).
    """

    table: pd.DataFrame
    against_auto: Mapping[str, float]  # each rival's p-value
    wild_pending: bool

    @property
    def column(self) -> str:
        """The ratio that the test goes with."""
        return "series_ratio" if "series_ratio" in self.table else "ratio"

    @property
    def rivals(self) -> pd.Series:
        return self.table[self.column].drop(AVERAGE).dropna()

    @property
    def leader(self) -> str:
        """The rule that the headline is about; the average if no other has a score."""
        if self.rivals.empty:
            works = AUTO in self.table.index and not self.table.loc[AUTO, "error"]
            return AUTO if works else AVERAGE
        best = str(self.rivals.idxmin())
        if not self._beats_average(AUTO):
            return best
        return best if self._is_sure(self.against_auto.get(best, 1)) else AUTO

    @property
    def recommended(self) -> str:
        leader = self.leader
        if self.rivals.empty or (leader == AUTO and self._beats_average(AUTO)):
            return leader
        if self._beats_average(leader) and self._is_sure(self.table.loc[leader, "dm_pvalue"]):
            return leader
        if self._beats_average(AUTO) or (self.wild_pending and AUTO in self.rivals):
            return AUTO
        return AVERAGE

    def headline(self) -> str:
        if self.table.loc[AVERAGE, "n"] == 0:
            return "No forecast has an outcome yet, so there is nothing to score."
        score = self.table.loc[AVERAGE, "pinball" if "pinball" in self.table else "rmse"]
        average = f"the {AVERAGE_IN_WORDS} ({self._measure} {_figure(score)})"
        if self.rivals.empty:
            return f"There is nothing to compare with {average}."
        leader = self.leader
        if self._beats_average(leader):
            opening = f"{leader} beat {average}, with"
        else:
            opening = f"No weighter beat {average}. The closest was {leader}, with"
        sentences = [f"{opening} {self._gap(leader)}.", self._certainty(), self._advice()]
        return " ".join(filter(None, sentences))

    @property
    def _measure(self) -> str:
        return "pinball loss" if "pinball" in self.table else "RMSE"

    def _beats_average(self, name: str) -> bool:
        return bool(self.rivals.get(name, 1) <= 1 - _LEAST_GAIN)

    def _is_sure(self, p: float) -> bool:
        return bool(p * len(self.rivals) < _SIGNIFICANCE)

    def _gap(self, name: str) -> str:
        measure = f"{'an' if self._measure == 'RMSE' else 'a'} {self._measure}"
        overall = _change(self.table.loc[name, "ratio"])
        if self.column == "ratio":
            return f"{measure} {overall}"
        typical = _change(self.rivals[name])
        joint = "and" if typical.split()[1] == overall.split()[1] else "but"
        kind = "target" if "pinball" in self.table else "series"
        return f"{measure} {typical} on a typical {kind}, {joint} {overall} over all rows"

    def _certainty(self) -> str:
        if pd.isna(p := self.table.loc[self.leader, "dm_pvalue"]):
            return ""
        stated = "p < 0.001" if p < 0.001 else f"p = {p:.2g}"
        if p >= _SIGNIFICANCE:
            return f"The gap could be chance ({stated})."
        if self.leader == AUTO or self._is_sure(p):
            return f"The gap is unlikely to be chance ({stated})."
        return f"The gap could be chance ({stated}, but the best of {len(self.rivals)} tried)."

    def _advice(self) -> str:
        choice, best = self.recommended, str(self.rivals.idxmin())
        if choice == AVERAGE:
            also = AUTO in self.rivals and self.leader != AUTO
            return f"Use the {AVERAGE_IN_WORDS}" + (
                f"; auto had {self._gap(AUTO)}." if also else "."
            )
        if not self._beats_average(choice):
            return (
                f"Use auto, which had {self._gap(AUTO)}: it passes over a wild forecast among "
                "those with no outcome yet."
            )
        if choice != self.leader:
            return f"Use {choice}, which had {self._gap(choice)}."
        if best != choice and (gain := 1 - self.rivals[best] / self.rivals[choice]) >= _LEAST_GAIN:
            return f"Use {choice}: {best} did {gain:.1%} better still, but that could be chance."
        return f"Use {choice}."


def _change(ratio: float) -> str:
    return f"{abs(1 - ratio):.1%} {'lower' if ratio < 1 else 'higher'}"


def _figure(score: float) -> str:
    return f"{score:,.0f}" if 1e4 <= score < 1e15 else f"{score:.4g}"
