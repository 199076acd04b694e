"""Training SGMMs, by maximum likelihood and by extended Baum-Welch."""
