"""Questions put to a fit: can it be trusted, and what follows from its bands?"""
