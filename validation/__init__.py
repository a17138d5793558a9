"""Long studies. Run each from the top of the checkout, as in: python -m validation.calibration"""
