"""Forms the leads to analyse from the channels of a device or a file."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from acquisition import lead_transforms as transforms
from acquisition.channels import unique_labels
from acquisition.source import ChannelKind, InputError, Layout

MAX_LEADS = 256

_ANALYSED_KINDS = (ChannelKind.ECG, ChannelKind.ELECTRODE)
_NUMBERED_RANGE = re.compile(r"(\D*)(\d{1,6})\.\.\1?(\d{1,6})", re.IGNORECASE)
_NAME_THE_ELECTRODES = (
    "Empty sockets spoil that average. Name the electrodes in use, "
    "as in --montage frank:EX1..EX7 or --montage average:A1..A32."
)


@dataclass(frozen=True, eq=False)
class Montage:
    """Each lead is a weighted sum of a few channels, less the mean of the `reference` channels."""

    leads: tuple[str, ...]
    description: str
    terms: NDArray[np.intp]  # (terms, leads): channel indices
    weights: NDArray[np.float64] | None = None  # shaped as `terms`; None for one term of weight 1
    reference: tuple[int, ...] = ()
    calibrated: bool = True  # False: the unit of some input is unknown
    advice: str | None = None  # for the user, where the leads had to be guessed
    asked_leads: tuple[str, ...] | None = None  # with `asked_montage`, what builds it again
    asked_montage: str | None = None

    @property
    def inputs(self) -> tuple[int, ...]:
        return tuple(sorted({*self.terms.ravel().tolist(), *self.reference}))

    def apply(self, samples: NDArray[np.float64]) -> NDArray[np.float64]:
        """Turn (samples, channels) into (samples, leads). The result may be `samples` itself.

        Sums run in a fixed order, which a matrix product does not promise, so that the result is
        the same to the last bit however the samples are cut.
        """
        samples = np.ascontiguousarray(samples, dtype=np.float64)
        if self._is_identity(samples.shape[1]):
            return samples
        leads = samples.take(self.terms[0], axis=1)
        with np.errstate(invalid="ignore", over="ignore"):  # what is not finite is a gap, later on
            if self.weights is not None:
                leads *= self.weights[0]
                for channels, weights in zip(self.terms[1:], self.weights[1:], strict=True):
                    leads += samples.take(channels, axis=1) * weights
            if self.reference:
                total = samples.take(self.reference, axis=1).sum(axis=1, keepdims=True)
                leads -= total / len(self.reference)
        return leads

    def _is_identity(self, channel_count: int) -> bool:
        plain = self.weights is None and not self.reference
        return plain and self.terms[0].tolist() == list(range(channel_count))


def build_montage(
    layout: Layout, *, leads: Sequence[str] | None = None, montage: str | None = None
) -> Montage:
    """Follow `--leads` and `--montage`. Given both, `leads` picks among the montage's leads."""
    channels = _Channels(layout)
    if montage is not None:
        built = _parse(montage, channels)
        if leads:
            built = _keep_leads(built, leads)
    elif leads:
        built = _chosen_channels(channels, leads)
    else:
        built = _default(channels)
    if len(built.leads) > MAX_LEADS:
        raise InputError(
            f"That makes {len(built.leads)} leads, and at most {MAX_LEADS} can be analysed. "
            "Choose some with --leads or --montage."
        )
    calibrated = all(layout.channels[i].unit == "uV" for i in built.inputs)
    asked_leads = tuple(leads) if leads else None
    return replace(built, calibrated=calibrated, asked_leads=asked_leads, asked_montage=montage)


def find_frank_leads(labels: Sequence[str]) -> tuple[int, int, int] | None:
    """The positions of X, Y and Z, or of vx, vy and vz as PhysioNet names them."""
    folded = [label.strip().casefold() for label in labels]
    for x, y, z in (("x", "y", "z"), ("vx", "vy", "vz")):
        if {x, y, z} <= set(folded):
            return folded.index(x), folded.index(y), folded.index(z)
    return None


class _Labels:
    """Finds the positions of the names that a user types."""

    def __init__(self, labels: Sequence[str], noun: str) -> None:
        self.labels = unique_labels(labels)
        self._noun = noun

    def matches(self, name: str) -> list[int]:
        name = name.strip()
        if name in self.labels:
            return [self.labels.index(name)]
        return [i for i, label in enumerate(self.labels) if label.casefold() == name.casefold()]

    def find(self, name: str) -> int:
        matches = self.matches(name)
        if len(matches) != 1:
            problem = "More than one" if matches else "No"
            raise InputError(
                f"{problem} {self._noun} is called {name.strip()!r}. "
                f"Choose from: {_abridged(self.labels)}."
            )
        return matches[0]

    def find_all(self, names: Sequence[str]) -> list[int]:
        found = [index for name in names for index in self._expand(name.strip())]
        for position, index in enumerate(found):
            if index in found[:position]:
                raise InputError(f"{self.labels[index]} is named twice; name it once.")
        return found

    def names(self, indices: Sequence[int]) -> tuple[str, ...]:
        return tuple(self.labels[index] for index in indices)

    def _expand(self, name: str) -> Iterator[int]:
        """A name or a range: A1..A32 counts up, and A1..B32 follows the order of the source."""
        if ".." not in name or self.matches(name):
            yield self.find(name)
        elif numbered := _NUMBERED_RANGE.fullmatch(name):
            prefix, first, last = numbered.groups()
            for number in _inclusive(int(first), int(last)):
                yield self.find(prefix + str(number).zfill(min(len(first), len(last))))
        else:
            first, _, last = name.partition("..")
            yield from _inclusive(self.find(first), self.find(last))


class _Channels(_Labels):
    def __init__(self, layout: Layout) -> None:
        super().__init__(layout.labels, "channel")
        self.layout = layout

    def find_all(self, names: Sequence[str]) -> list[int]:
        found = super().find_all(names)
        for index in found:
            if self.layout.channels[index].kind not in _ANALYSED_KINDS:
                raise InputError(
                    f"{self.labels[index]} is not an ECG channel or an electrode, so it cannot be "
                    f"analysed. Choose from: {_abridged(self.names(self.usual()))}."
                )
        return found

    def usual(self) -> list[int]:
        """The ECG channels or, where there is none, the electrodes."""
        for kind in _ANALYSED_KINDS:
            if found := [i for i, c in enumerate(self.layout.channels) if c.kind == kind]:
                return found
        raise InputError(
            f"{self.layout.name} holds no ECG. Its channels are: {_abridged(self.labels)}."
        )

    def find_electrodes(self, text: str, roles: Sequence[str], montage: str) -> list[int]:
        """One channel for each role; with no text, those that bear the roles' own names."""
        usage = f"{montage}:{','.join(roles)}"
        if not text and not all(self.matches(role) for role in roles):
            raise InputError(
                f"Name the electrodes' channels in this order: --montage {usage}. "
                f"Choose from: {_abridged(self.labels)}."
            )
        found = self.find_all(text.split(",") if text else roles)
        if len(found) != len(roles):
            raise InputError(f"{usage} takes {len(roles)} channels, but {len(found)} were given.")
        return found


def _default(channels: _Channels) -> Montage:
    usual = channels.usual()
    indices, is_ecg = usual[:MAX_LEADS], channels.layout.channels[usual[0]].kind == ChannelKind.ECG
    names, noun = _abridged(channels.names(indices)), "ECG channel" if is_ecg else "electrode"
    limit = ""
    if indices != usual:
        limit = f" (only the first {MAX_LEADS} of {len(usual)} {noun}s are analysed; see --leads)"
    if not is_ecg and not channels.layout.referenced and len(indices) > 1:
        guess = _plain(channels, indices, f"{names} against their average{limit}", indices)
        return replace(guess, advice=_NAME_THE_ELECTRODES)
    return _plain(channels, indices, names + (limit or f" (every {noun})"))


def _chosen_channels(channels: _Channels, names: Sequence[str]) -> Montage:
    indices = channels.find_all(names)
    description = _abridged(channels.names(indices))
    if not channels.layout.referenced:
        description += " (unreferenced; a --montage would remove the common mode)"
    return _plain(channels, indices, description)


def _keep_leads(montage: Montage, names: Sequence[str]) -> Montage:
    labels = _Labels(montage.leads, "lead of the montage")
    kept = labels.find_all(names)
    return replace(
        montage,
        leads=labels.names(kept),
        description=f"{_abridged(labels.names(kept))}, out of {montage.description}",
        terms=montage.terms[:, kept],
        weights=None if montage.weights is None else montage.weights[:, kept],
    )


def _parse(text: str, channels: _Channels) -> Montage:
    name, _, arguments = text.partition(":")
    build = _BUILDERS.get(name.strip().casefold())
    if build is None:
        raise InputError(f"There is no montage {name!r}. Choose from: {', '.join(_BUILDERS)}.")
    return build(channels, arguments.strip())


def _frank(channels: _Channels, text: str) -> Montage:
    inputs = channels.find_electrodes(text, transforms.FRANK_ELECTRODES, "frank")
    description = f"X, Y, Z by Frank's network from {_abridged(channels.names(inputs))}"
    return _weighted(transforms.XYZ_LEADS, description, transforms.FRANK_NETWORK, inputs)


def _twelve_lead(channels: _Channels, text: str) -> Montage:
    inputs = channels.find_electrodes(text, transforms.STANDARD_ELECTRODES, "12lead")
    matrix = transforms.TWELVE_FROM_ELECTRODES
    description = f"the 12 standard leads from {_abridged(channels.names(inputs))}"
    return _weighted(transforms.TWELVE_LEADS, description, matrix, inputs)


def _derived_xyz(
    name: str, title: str, matrix: NDArray[np.float64], channels: _Channels, text: str
) -> Montage:
    if not text and all(channels.matches(lead) for lead in transforms.INDEPENDENT_LEADS):
        inputs = channels.find_all(transforms.INDEPENDENT_LEADS)
    elif text or all(channels.matches(limb) for limb in transforms.LIMB_ELECTRODES):
        inputs = channels.find_electrodes(text, transforms.STANDARD_ELECTRODES, name)
        matrix = matrix @ transforms.INDEPENDENT_FROM_ELECTRODES
    else:
        raise InputError(
            f"{name} needs leads I, II and V1 to V6, or raw electrodes named in this order: "
            f"--montage {name}:RA,LA,LL,V1..V6. The channels are: {_abridged(channels.labels)}."
        )
    description = f"X, Y, Z derived by {title} from {_abridged(channels.names(inputs))}"
    return _weighted(transforms.XYZ_LEADS, description, matrix, inputs)


def _bipolar(channels: _Channels, text: str) -> Montage:
    pairs = [_find_pair(channels, pair) for pair in text.split(",")]
    leads = tuple(unique_labels("-".join(channels.names(pair)) for pair in pairs))
    weights = np.tile([[1.0], [-1.0]], len(pairs))
    return Montage(leads, f"{_abridged(leads)} (bipolar)", np.array(pairs).T, weights)


def _find_pair(channels: _Channels, text: str) -> list[int]:
    splits = [(text[:at], text[at + 1 :]) for at, letter in enumerate(text) if letter == "-"]
    if not splits:
        raise InputError(f"{text!r} is not a pair of channels. Write, say, bipolar:EX2-EX1,EX3-EX1")
    # A label may itself hold a hyphen.
    known = (split for split in splits if all(channels.matches(name) for name in split))
    plus, minus = next(known, splits[0])
    return channels.find_all(channels.names([channels.find(plus), channels.find(minus)]))


def _average(channels: _Channels, text: str) -> Montage:
    indices = channels.find_all(text.split(",")) if text else channels.usual()
    if len(indices) < 2:
        raise InputError("One channel against its own average is flat. Give two or more.")
    description = f"{_abridged(channels.names(indices))} against their average"
    return _plain(channels, indices, description, reference=indices)


def _wilson(channels: _Channels, text: str) -> Montage:
    limb_text, _, lead_text = text.partition(":")
    limbs = channels.find_electrodes(limb_text, transforms.LIMB_ELECTRODES, "wilson")
    if lead_text:
        indices = channels.find_all(lead_text.split(","))
    else:
        indices = [index for index in channels.usual() if index not in limbs]
    if not indices:
        raise InputError("There are only the limb electrodes. Use a bipolar montage for those.")
    description = (
        f"{_abridged(channels.names(indices))} against Wilson's terminal "
        f"of {_abridged(channels.names(limbs))}"
    )
    return _plain(channels, indices, description, reference=limbs)


_BUILDERS: dict[str, Callable[[_Channels, str], Montage]] = {
    "frank": _frank,
    "12lead": _twelve_lead,
    "kors": partial(_derived_xyz, "kors", "Kors's regression", transforms.KORS),
    "dower": partial(_derived_xyz, "dower", "the inverse Dower matrix", transforms.INVERSE_DOWER),
    "bipolar": _bipolar,
    "average": _average,
    "wilson": _wilson,
}
MONTAGE_NAMES = tuple(_BUILDERS)


def _plain(
    channels: _Channels, indices: list[int], description: str, reference: Sequence[int] = ()
) -> Montage:
    return Montage(channels.names(indices), description, np.array([indices]), None, (*reference,))


def _weighted(
    leads: tuple[str, ...], description: str, matrix: NDArray[np.float64], inputs: list[int]
) -> Montage:
    """Keep only the weights that are not zero, so that a bad channel spoils only its own leads."""
    depth = np.count_nonzero(matrix, axis=1).max()
    terms = np.empty((depth, len(leads)), dtype=np.intp)
    weights = np.zeros((depth, len(leads)))
    for lead, row in enumerate(matrix):
        used = np.flatnonzero(row)
        terms[:, lead] = np.resize(np.take(inputs, used), depth)  # repeats carry no weight
        weights[: len(used), lead] = row[used]
    return Montage(leads, description, terms, weights)


def _inclusive(first: int, last: int) -> range:
    return range(first, last + 1) if first <= last else range(first, last - 1, -1)


def _abridged(labels: Sequence[str]) -> str:
    """List the labels, with long numbered runs written as A1..A32."""
    runs: list[list[str]] = []
    successor = None
    for label in labels:
        if label == successor:
            runs[-1].append(label)
        else:
            runs.append([label])
        numbered = re.fullmatch(r"(\D*)(\d{1,6})", label)
        successor = f"{numbered[1]}{int(numbered[2]) + 1}" if numbered else None
    return ", ".join(f"{run[0]}..{run[-1]}" if len(run) > 3 else ", ".join(run) for run in runs)
