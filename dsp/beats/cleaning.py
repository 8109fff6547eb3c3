"""Taking out of a beat's stretch of signal what is not the heart's, without filtering the rest."""

import math

import numpy as np

from dsp.kernel import Floats, Integers, Singles, inner_kernel, kernel, kernel_in_order

LARGEST_VOLTAGE = 1e12
SPIKE_HALF_WIDTH_S = 0.003
SPIKE_OVER_FLANK = 4.0
SPIKE_OVER_NOISE = 12.0


@kernel_in_order
def patch_gaps(raw: Singles, centre: int, levels: Floats, gaps: Integers) -> bool:
    """Subtract each lead's level at `centre`, and hold the nearest value through missing samples.

    `gaps` receives, for each lead, the last missing sample up to `centre` (else -1) and the first
    one after it (else the length). Returns whether there are none.
    """
    count, are_whole = raw.shape[1], True
    for lead in range(len(raw)):
        row, level = raw[lead], raw[lead, centre]
        if not abs(level) < LARGEST_VOLTAGE:
            level = np.float32(0)
        levels[lead], gaps[0, lead], gaps[1, lead] = level, -1, count
        is_whole = True
        for index in range(count):
            row[index] -= level
            is_whole &= abs(row[index]) < np.float32(LARGEST_VOLTAGE)
        if is_whole:
            continue
        are_whole = False
        for index in range(centre, -1, -1):
            if not abs(row[index]) < LARGEST_VOLTAGE:
                gaps[0, lead] = max(gaps[0, lead], index)
                row[index] = row[index + 1] if index < centre else 0
        for index in range(centre + 1, count):
            if not abs(row[index]) < LARGEST_VOLTAGE:
                gaps[1, lead] = min(gaps[1, lead], index)
                row[index] = row[index - 1]
    return are_whole


@kernel
def measure_roughness(raw: Singles, start: int, stop: int, lag: int, out: Floats) -> None:
    """Estimate each lead's fast noise, as a standard deviation, from its second differences."""
    for lead in range(len(raw)):
        early, middle, late = (
            raw[lead, start - lag :],
            raw[lead, start:stop],
            raw[lead, start + lag :],
        )
        total = np.float32(0)
        for index in range(len(middle)):
            total += abs(early[index] - middle[index] - middle[index] + late[index])
        out[lead] = total / len(middle) * math.sqrt(math.pi / 12)


@inner_kernel
def _find_spike(row: Singles, start: int, half: int, least: float) -> int:
    """Find a point that stands `least` clear of both sides, after a much flatter stretch."""
    early, middle, late = row[start - half :], row[start : len(row) - 3 * half], row[start + half :]
    is_suspect, limit = False, np.float32(least)
    for index in range(len(middle)):
        rises, falls = middle[index] - early[index], middle[index] - late[index]
        is_suspect |= ((rises > limit) & (falls > limit)) | ((rises < -limit) & (falls < -limit))
    if not is_suspect:
        return -1
    for index in range(start, len(row) - 3 * half):
        rise, fall = row[index] - row[index - half], row[index] - row[index + half]
        height = min(abs(rise), abs(fall))
        if height > least and rise * fall > 0 and height > 0.4 * abs(rise):
            flank = max(
                abs(row[index - half] - row[index - 2 * half]),
                abs(row[index - 2 * half] - row[index - 3 * half]),
                0.5 * abs(row[index + 2 * half] - row[index + 3 * half]),
            )
            if height > SPIKE_OVER_FLANK * flank:
                return index
    return -1


@kernel
def remove_spikes(raw: Singles, half: int, roughness: Floats, floor: float, found: Integers) -> int:
    """Bridge pacing spikes in every lead; write their positions to `found` and count them."""
    count = 0
    for lead in range(len(raw)):
        start, least = 3 * half, max(floor, SPIKE_OVER_NOISE * roughness[lead])
        while count < len(found) and start < raw.shape[1] - 3 * half:
            spike = _find_spike(raw[lead], start, half, least)
            if spike < 0:
                break
            first, last = spike - half - 1, spike + 2 * half
            for row in raw:
                slope = (row[last] - row[first]) / (last - first)
                for index in range(first + 1, last):
                    row[index] = row[first] + slope * (index - first)
            found[count] = spike
            count, start = count + 1, last + 1
    return count


@kernel
def subtract_lines(raw: Singles, origin: float, levels: Floats, slopes: Floats) -> None:
    for lead in range(len(raw)):
        row = raw[lead]
        first, slope = np.float32(levels[lead] - origin * slopes[lead]), np.float32(slopes[lead])
        for index in range(len(row)):
            row[index] -= first + slope * np.float32(np.int32(index))
