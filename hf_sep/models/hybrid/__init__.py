"""The hybrid of convolution, dense and recurrent stages."""

DESIGN = "Convolution, dense and recurrent layers with a soft mask"
CITATION = "Rusul Amer and Ahmed Al Tmeme, *Hybrid Deep Learning Model for Singing Voice Separation*, 2021"
