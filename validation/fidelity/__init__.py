"""The generated tables and plots of docs/fidelity.md, docs/boards.md and the chips' pages."""
