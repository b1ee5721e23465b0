"""Reserve levelling, after a thesis on the plant of Nigeria's National Electric Power Authority (NEPA)."""
