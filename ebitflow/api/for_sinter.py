"""The posterior decoder behind sinter's interface."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import sinter
import stim
from numpy.typing import NDArray

from ebitflow.detectors.error_models import ModelPosterior
from ebitflow.protocol.circuits.stim_text import safe_for_stim


class SinterDecoder(sinter.Decoder):  # type: ignore[misc]
    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> _Compiled:
        return _Compiled(ModelPosterior(dem))

    def decode_via_files(
        self,
        *,
        num_shots: int,
        dem_path: Path,
        dets_b8_in_path: Path,
        obs_predictions_b8_out_path: Path,
        **_: object,
    ) -> None:
        dem = stim.DetectorErrorModel(safe_for_stim(dem_path.read_text("utf-8", "replace")))
        decoder = self.compile_decoder_for_dem(dem=dem)  # first, since it checks the model's size
        size = -(-dem.num_detectors // 8)
        with dets_b8_in_path.open("rb") as file:
            events = np.frombuffer(file.read(num_shots * size), np.uint8).reshape(num_shots, size)
        flips = decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events)
        obs_predictions_b8_out_path.write_bytes(flips.tobytes())


class _Compiled(sinter.CompiledDecoder):  # type: ignore[misc]
    def __init__(self, posterior: ModelPosterior) -> None:
        self._posterior = posterior

    def decode_shots_bit_packed(
        self, *, bit_packed_detection_event_data: NDArray[np.uint8]
    ) -> NDArray[np.uint8]:
        """Both are `uint8 (shots, bytes)`, lowest bit first. Equal shots are decoded once."""
        distinct, places = np.unique(bit_packed_detection_event_data, axis=0, return_inverse=True)
        events = np.unpackbits(distinct, axis=1, bitorder="little")
        flips = self._posterior.flips(events[:, : self._posterior.detectors])
        return np.packbits(flips, axis=1, bitorder="little")[places.ravel()]
