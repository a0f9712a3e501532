"""Runs a model of any task on one window of audio, with ONNX Runtime or with torch."""
