"""Programs that estimate and apply adaptation."""
