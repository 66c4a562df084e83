"""`obvc label --model` with the real model, which is downloaded. `make test-model` runs this."""

import numpy as np
import skimage.data

import obvc


def test_the_model_names_a_person_who_passes_and_no_picture_changes(cli):
    astronaut = skimage.data.astronaut()[::3, :380:3]  # NASA's portrait, which is in the public domain
    images = np.full((40, 240, 420, 3), 90, np.uint8) + np.random.default_rng(0).integers(0, 20, (240, 420, 1), "u1")
    for number, image in enumerate(images[10:]):
        image[69:, 10 * number :][:, : astronaut.shape[1]] = astronaut
    obvc.encode(images, "a.obvc", fps=10, preset="live", crf=20)
    for flags in (), ("--every", 1):
        cli("label", "a.obvc", "-o", "b.obvc", "-y", "--model", "facebook/detr-resnet-50", *flags)
        assert len(obvc.find("b.obvc", label="person")) == 1
    assert np.array_equal(list(obvc.decode("a.obvc")), list(obvc.decode("b.obvc")))


def test_a_folder_without_a_model_gets_one_line(cli, coded_pan, tmp_path):
    assert "cannot be loaded" in cli("label", coded_pan, "-o", "b.obvc", "--model", tmp_path, status=1)[1]
