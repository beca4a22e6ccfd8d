"""The science behind the oximetry and apnoea indicators: SpO2, desaturations, and the model that screens."""
