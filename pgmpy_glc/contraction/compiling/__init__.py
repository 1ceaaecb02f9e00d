"""Turning trees and the marginals asked of them into programs."""
