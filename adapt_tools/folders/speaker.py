"""Writing a model folder that has all of one speaker's adaptation built in."""

from pathlib import Path

from adapt_tools.adapt.adapted import AdaptedModel
from adapt_tools.errors import AdaptError
from adapt_tools.folders.model import ModelFolder, claim_folder
from adapt_tools.io.streams.outputs import write_text

_MARK = "speaker"


def write_speaker_folder(source: ModelFolder, adapted: AdaptedModel, key: str, out: Path) -> None:
    """Write a folder that Kaldi's plain decoding scripts take, with CMLLR as part of final.mat."""
    if out.suffix == ".mdl" or out.is_file():
        raise AdaptError(
            f"{out} must be a folder, because CMLLR goes into its final.mat. For a model file "
            "without CMLLR, use --to-model=map with the other tables as options."
        )
    claim_folder(out, _MARK, "speaker's model")
    if out.resolve() == source.path.resolve():
        raise AdaptError(f"The output would replace the model in {out}. Name a new folder.")
    assert adapted.adaptation.cmllr is not None
    pipeline = source.pipeline.followed_by(adapted.adaptation.cmllr)

    out.mkdir(parents=True, exist_ok=True)
    write_text(out / _MARK, f"{key}\n")
    (out / "final.mdl").unlink(missing_ok=True)  # It comes last, and shows that the rest is there.
    source.write_settings(out)
    pipeline.to_folder(out)
    adapted.as_model().to_file(str(out / "final.mdl"))
