import torch

from hf_sep.models.loading import model_class

# A small config for each architecture in the catalog.
TINY = {
    "vocals_fast": {"widths": [4, 4, 8, 8], "lstm_size": 4, "pitch_width": 4},
}


def tiny_model(model_type="vocals_fast", seed=0, **changes):
    torch.manual_seed(seed)
    architecture = model_class(model_type)
    return architecture(architecture.config_class(**TINY[model_type] | changes)).eval()
