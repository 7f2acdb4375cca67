"""The simulations and the application of Sampson and Chan, built on the public interface."""
