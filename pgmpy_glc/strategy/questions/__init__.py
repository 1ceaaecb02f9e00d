"""One file per kind of question, with what is done when no method answers it directly."""
