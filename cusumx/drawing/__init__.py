"""What all figures share: their style, their fonts and the layout of their panels."""
