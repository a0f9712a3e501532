import sys

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

needs_cuda = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA GPU")
needs_linux_loopback = pytest.mark.skipif(sys.platform != "linux", reason="names Linux's loopback interface")


class one_device_only(TorchDispatchMode):
    """Fails on an operation that mixes devices, as a GPU would. The meta device alone lets many of those pass."""

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        tensors = [each for each in tree_leaves((args, kwargs)) if isinstance(each, torch.Tensor) and each.ndim]
        assert operation is torch.ops.aten.copy_.default or len({each.device for each in tensors}) < 2, operation
        return operation(*args, **kwargs or {})


class never_waiting(TorchDispatchMode):
    """Fails when the host reads a tensor's value, for which it would have to wait for a GPU."""

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        assert operation not in (torch.ops.aten._local_scalar_dense.default, torch.ops.aten.nonzero.default)
        return operation(*args, **kwargs or {})


def replica_of(module):
    """Copies a module as `nn.DataParallel` does for each GPU: its weights are plain attributes, not parameters."""
    replica = module._replicate_for_data_parallel()
    for name, child in module._modules.items():
        replica._modules[name] = None if child is None else replica_of(child)
    for name, parameter in module._parameters.items():
        setattr(replica, name, None if parameter is None else parameter.clone())
    return replica
