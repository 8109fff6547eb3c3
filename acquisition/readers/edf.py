"""EDF and BDF recordings, in their plain, plus and discontinuous forms."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from acquisition import bdf_notes, biosemi
from acquisition.readers import limits
from acquisition.readers.description import StatedSignal, describe, some_of
from acquisition.readers.edf_file import Annotation, EdfFile, Signal
from acquisition.readers.markers import with_markers
from acquisition.readers.options import NO_OPTIONS, ReadOptions
from acquisition.source import Block, InputError, Marker

_ROUNDING_S = 0.0006  # of the records' start times, which many writers give in whole ms


def open_edf(path: Path, options: ReadOptions = NO_OPTIONS) -> "EdfRecording":
    return EdfRecording(EdfFile(path), options)


class EdfRecording:
    """A `Recording` at the rate of its fastest lead. Other signals give their latest sample."""

    def __init__(self, file: EdfFile, options: ReadOptions = NO_OPTIONS) -> None:
        self.file = file
        self._status = next((s for s in file.signals if s.label.casefold() == "status"), None)
        self._from_biosemi = any(s.transducer.startswith("Active Electrode") for s in file.signals)
        self._from_biosemi |= file.variant == "24BIT" and self._status is not None
        self._notes = list(file.notes)
        if unscaled := [s.label for s in file.signals if not s.gain and s is not self._status]:
            self._notes.append(f"The header's range for {some_of(unscaled)} is unusable.")
        description = describe(
            file.path,
            [self._state(signal) for signal in file.signals],
            options,
            expect_ecg=False,
            referenced=not self._from_biosemi,
        )
        self._gains = description.gains
        self._per_record = file.signals[description.pacer].samples_per_record
        self._stated_hz = self._per_record / file.record_s
        self._runs = [(0, 0)]  # the first record and first sample of each stretch without a gap
        annotations = self._follow_records()
        self.sample_count = self._next_sample(file.record_count)
        self._markers = [self._marker(annotation) for annotation in annotations]
        self._fillings: list[Marker] = []
        if file.recording_id.endswith(" Atriascope"):
            self._set_fillings_aside()
        self._filled = np.array([(m.sample, m.end_sample) for m in self._fillings]).reshape(-1, 2)
        self.layout = replace(description.layout, notes=(*self._notes, *description.layout.notes))

    def blocks(self, start: int = 0) -> Iterator[Block]:
        return with_markers(self._signal_blocks(start), self._markers, start)

    def _signal_blocks(self, start: int) -> Iterator[Block]:
        decoder = biosemi.StatusDecoder()
        for records, first_sample in self._read_from(start):
            markers = self._decode_status(decoder, records, first_sample)
            yield from with_markers(self._cut(records, first_sample, start), markers, start)

    def _state(self, signal: Signal) -> StatedSignal:
        # ActiveView lets users rename sockets, so only the label can tell an ECG there.
        type_hint = "analog" if self._from_biosemi else signal.transducer
        rate_hz = signal.samples_per_record / self.file.record_s
        unit = signal.unit if signal.gain else ""
        return StatedSignal(signal.label, type_hint, unit, rate_hz, abs(signal.gain) or 1.0)

    def _follow_records(self) -> list[Annotation]:
        """Find the gaps, and return the annotations, timed from the first sample."""
        discontinuous = self.file.variant[3:5] == "+D"
        origin_s, overlaps = 0.0, 0
        found: list[Annotation] = []
        for record, (start_s, annotations) in enumerate(self.file.annotations()):
            if start_s is not None and record == 0:
                origin_s = start_s
            elif start_s is not None and discontinuous:
                overlaps += not self._place(record, start_s - origin_s)
            found += (replace(each, onset_s=each.onset_s - origin_s) for each in annotations)
        if overlaps:
            self._notes.append(f"{overlaps} records start too early. They are read end to end.")
        return found

    def _place(self, record: int, start_s: float) -> bool:
        """Note a gap before the record if there is one. False if it overlaps the last record."""
        gap_s = start_s - self._next_sample(record) / self._stated_hz
        if gap_s > limits.MAX_GAP_S:
            raise InputError(
                f"{self.file.path} has a gap of {gap_s:g} s; the limit is {limits.MAX_GAP_S} s. "
                "Its record times are damaged. Get a fresh copy of it."
            )
        tolerance_s = max(_ROUNDING_S, 0.6 / self._stated_hz)
        if gap_s > tolerance_s:
            self._runs.append((record, round(start_s * self._stated_hz)))
        return gap_s >= -tolerance_s

    def _next_sample(self, record: int) -> int:
        """Where `record` starts if it follows on from the last run."""
        first_record, first_sample = self._runs[-1]
        return first_sample + (record - first_record) * self._per_record

    def _marker(self, annotation: Annotation) -> Marker:
        sample = min(max(0, round(annotation.onset_s * self._stated_hz)), self.sample_count - 1)
        if not annotation.duration_s:
            return Marker(sample, "note", annotation.text)
        end = round((annotation.onset_s + annotation.duration_s) * self._stated_hz)
        return Marker(sample, "note", annotation.text, max(sample, end))

    def _set_fillings_aside(self) -> None:
        """Our own files are filled up where samples are missing, and say so."""
        markers, self._markers = self._markers, []
        for marker in markers:
            if marker.text == bdf_notes.PADDING:
                self.sample_count = min(self.sample_count, marker.sample)
            elif marker.text.startswith(bdf_notes.GAP) and marker.end_sample:
                self._fillings.append(marker)
            else:
                self._markers.append(marker)

    def _blank_fillings(self, samples: NDArray[np.float64], start: int) -> None:
        spans = (self._filled - start).clip(0, len(samples))
        for index in np.flatnonzero(spans[:, 1] > spans[:, 0]):
            named = bdf_notes.decode_gap_channels(self._fillings[index].text)
            channels = [i for i in range(samples.shape[1]) if named is None or i in named]
            samples[slice(*spans[index]), channels] = np.nan

    def _read_from(self, start: int) -> Iterator[tuple[NDArray[np.uint8], int]]:
        """Yield a few records at a time, with their first sample."""
        values = max(self.file.record_bytes // 2, self._per_record * len(self.file.signals))
        step = max(1, limits.BLOCK_VALUES // values)
        ends = [record for record, _ in self._runs[1:]] + [self.file.record_count]
        for (first_record, first_sample), end in zip(self._runs, ends, strict=True):
            skipped = max(0, start - first_sample) // self._per_record
            for record in range(first_record + skipped, end, step):
                records = self.file.read_records(record, min(record + step, end))
                yield records, first_sample + (record - first_record) * self._per_record

    def _cut(self, records: NDArray[np.uint8], first_sample: int, start: int) -> Iterator[Block]:
        signals = self.file.signals
        counts = [self.file.digital(records, signal) for signal in signals]
        length = min(len(records) * self._per_record, self.sample_count - first_sample)
        step = limits.BLOCK_VALUES // len(signals)
        for first in range(max(0, start - first_sample), length, step):
            rows = np.arange(first, min(first + step, length))
            samples = np.empty((len(signals), len(rows)))
            for index, signal in enumerate(signals):
                values = counts[index][rows * signal.samples_per_record // self._per_record]
                if signal.gain and not (signal is self._status and self.file.is_bdf):
                    values = values * signal.gain + signal.offset
                samples[index] = values * self._gains[index]
            self._blank_fillings(samples.T, first_sample + first)
            yield Block(first_sample + first, np.ascontiguousarray(samples.T))

    def _decode_status(
        self, decoder: biosemi.StatusDecoder, records: NDArray[np.uint8], first_sample: int
    ) -> Iterator[Marker]:
        """Decode at the word's own rate, so that no short trigger is missed."""
        if self._status is None:
            return
        words = self.file.digital(records, self._status)
        if self._status.gain and not self.file.is_bdf:
            words = np.rint(words * self._status.gain + self._status.offset).astype(np.int32)
        if not (self._from_biosemi and self.file.is_bdf):  # others send only trigger codes
            words = words & biosemi.TRIGGER_BITS | biosemi.CMS_BIT
        for marker in decoder.decode(words, 0):
            offset = marker.sample * self._per_record // self._status.samples_per_record
            yield replace(marker, sample=first_sample + offset)
