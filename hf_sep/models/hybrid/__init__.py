"""The hybrid of convolution, dense and recurrent stages."""
