"""transformers pipelines, thin over `hf_sep.inference`."""
