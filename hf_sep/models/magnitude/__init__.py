"""Base classes and citations for the papers' separators, which all mask a mono magnitude spectrogram."""

VECTOR_PRODUCT_PAPER = (
    "Zhe-Cheng Fan, Tak-Shing T. Chan, Yi-Hsuan Yang and Jyh-Shing R. Jang, *Music Signal Processing Using Vector"
    " Product Neural Networks*, 2017"
)
DENSE_UNET_PAPER = "*Voice and Accompaniment Separation in Music Using Self-attention Convolutional Neural Networks*"
