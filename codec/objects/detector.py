"""Loads a pretrained detector with the transformers library, which only the extra `detect` installs."""

import os
from importlib.util import find_spec
from typing import Any

import numpy as np

from obvc.bitstream.errors import ObvcError, OptionError
from obvc.core.checks import PathLike
from obvc.objects.naming import SURE, Detector

DETR_SURE = 0.85  # its scores run high
# DETR's published weights name their ResNet-50 as timm does, and timm needs torchvision.
# Under these names they fit the ResNet that transformers has itself.
RESNET = "model.backbone.model."
TIMM_RESNET = r"^model\.backbone\.conv_encoder\.model\."
STAGES, CONVOLUTIONS = range(4), range(3)


def resnet_names() -> dict[str, str]:
    """Maps patterns of timm's names to those of transformers."""
    names = {r"conv1\.": "embedder.embedder.convolution.", r"bn1\.": "embedder.embedder.normalization."}
    for stage in STAGES:
        theirs, ours = rf"layer{stage + 1}\.(\d+)\.", rf"encoder.stages.{stage}.layers.\1."
        for number, (short, part) in enumerate([("conv", "convolution"), ("bn", "normalization")]):
            names[rf"{theirs}downsample\.{number}\."] = f"{ours}shortcut.{part}."
            names |= {rf"{theirs}{short}{each + 1}\.": f"{ours}layer.{each}.{part}." for each in CONVOLUTIONS}
    return {TIMM_RESNET + theirs: RESNET + ours for theirs, ours in names.items()}


def load_network(name: str) -> Any:
    import transformers

    config = transformers.AutoConfig.from_pretrained(name, trust_remote_code=False)
    renaming = None
    backbone = getattr(getattr(config, "backbone_config", None), "backbone", None)
    if config.model_type == "detr" and backbone == "resnet50" and not config.dilation:
        config.backbone_config = transformers.ResNetConfig(out_indices=[1, 2, 3, 4])
        renaming = resnet_names()
    network, report = transformers.AutoModelForObjectDetection.from_pretrained(
        name, config=config, key_mapping=renaming, output_loading_info=True, trust_remote_code=False
    )
    if report["missing_keys"]:
        raise ValueError(f"it lacks weights, such as {min(report['missing_keys'])}")
    return network.eval()


def load_detector(model: PathLike) -> Detector:
    """Takes a name on the Hugging Face hub, or a folder. No code of the model's own is run."""
    if not isinstance(model, str | os.PathLike):
        raise OptionError(f"model must be a name or a folder, not {type(model).__name__}; a function is a detector")
    if not (find_spec("torch") and find_spec("transformers")):
        raise ObvcError("--model needs PyTorch and transformers: install obvc with its `detect` extra")
    import torch
    import transformers

    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    try:
        network = load_network(name := os.fspath(model))
        processor = transformers.AutoImageProcessor.from_pretrained(name, trust_remote_code=False)
    except Exception as error:  # the hub's client, the readers of weights and the models each have their own kinds
        raise ObvcError(f"the model {model} cannot be loaded: {str(error).strip().partition(chr(10))[0]}") from None
    usual_side = processor.size.get("shortest_edge") or 0  # of a model that takes any size; a smaller image is quicker
    sure = DETR_SURE if network.config.model_type == "detr" else SURE
    has_bfloat16 = torch.cpu.get_capabilities().get("avx512_bf16", False)  # which is then several times as fast

    def detect(image: np.ndarray) -> list[tuple[float, float, float, float, str, float]]:
        is_large = min(image.shape[:2]) > usual_side
        inputs = processor(image, do_resize=is_large, return_tensors="pt", input_data_format="channels_last")
        with torch.inference_mode(), torch.autocast("cpu", torch.bfloat16, has_bfloat16):
            outputs = network(**inputs)
        outputs.logits, outputs.pred_boxes = outputs.logits.float(), outputs.pred_boxes.float()
        (found,) = processor.post_process_object_detection(outputs, sure, [image.shape[:2]])
        rows = zip(*(found[key].tolist() for key in ("boxes", "labels", "scores")))
        return [
            (left, top, right - left, bottom - top, network.config.id2label[kind], score)
            for (left, top, right, bottom), kind, score in rows
        ]

    return detect
