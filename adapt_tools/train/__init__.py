"""Training: statistics and updates of models, trees and feature projections."""
