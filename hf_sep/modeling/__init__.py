"""The transformers base classes of every task, and the code that loads and saves them."""
