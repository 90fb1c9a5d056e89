//! Pages, plots and email bodies for Crevasse.
