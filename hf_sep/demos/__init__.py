"""The Gradio pages. They use only what the package makes public."""
