"""Why a prediction went wrong, for one photo or a whole set, and the reports that say so."""
