"""Columns that exports carry beside the times, and that say nothing of who failed. They were made up for this test."""

import datetime

import numpy as np


def ordinary_columns(rng, rows):
    def pick(*levels):
        return [levels[at] for at in rng.permutation(np.arange(rows) % len(levels))]

    def whole(least, most):
        return rng.integers(least, most + 1, rows).tolist()

    def real(mean, spread):
        return rng.normal(mean, spread, rows).round(3).tolist()

    def days():
        return [datetime.date(2023, 1, 1) + datetime.timedelta(day) for day in whole(0, 700)]

    def codes(form):
        return [form.format(number) for number in rng.permutation(9000)[:rows] + 1000]

    def sparse(values, share=0.3):
        return [None if at < share * rows else value for at, value in zip(rng.permutation(rows), values, strict=True)]

    identifiers = {
        "serial": codes("SN{}"),
        "Serial No.": (rng.permutation(rows) + 50_001).tolist(),
        "id": list(range(1, rows + 1)),
        "No": list(range(1, rows + 1)),
        "Number": list(range(101, 101 + rows)),
        "Unnamed: 0": list(range(rows)),
        "entry_id": whole(1, 40),
        "entered_by": pick("akim", "bjones", "cli", "dpatel"),
        "VIN": codes("1FTFW1E5XKFA0{}"),
        "asset_tag": codes("AT-{}"),
        "part_number": pick("4410-22", "4410-23", "4410-31"),
        "work_order": whole(700_000, 799_999),
        "lot": pick("L2301", "L2302", "L2303", "L2304"),
        "batch": whole(1, 6),
        "wafer": whole(1, 25),
        "date_code": pick(2314, 2322, 2340),
        "socket": whole(1, 64),
        "channel": whole(0, 15),
        "cavity": whole(1, 8),
        "zip": whole(10_000, 99_999),
    }
    groups = {
        "supplier": pick("Acme", "Borealis", "Corvin"),
        "vendor": pick("Acme", "Borealis"),
        "plant": pick("Linz", "Puebla", "Suzhou"),
        "line": pick("Line 1", "Line 2"),
        "rig": pick("A", "B"),
        "chamber": pick("A", "B", "C", "D"),
        "shift": pick(1, 2, 3),
        "operator": pick("JS", "MK", "TL", "RW"),
        "state": pick("CA", "TX", "OH", "WA"),
        "country": pick("DE", "FR", "IT", "ES"),
        "region": pick("N", "S", "E", "W"),
        "size": pick("S", "M", "L"),
        "grade": pick("A", "B", "C", "F"),
        "side": pick("Left", "Right"),
        "colour": pick("red", "black", "white"),
        "material": pick("316L", "304", "Ti-6Al-4V"),
        "coating": pick("none", "zinc", "DLC"),
        "firmware": pick("1.2.0", "1.2.1", "2.0.0"),
        "revision": pick("C", "D", "E"),
        "model": pick("X200", "X300"),
        "suspension": pick("air", "leaf", "coil"),
        "component": pick("brakes", "suspension", "engine", "cab"),
        "operating_mode": pick("continuous", "standby", "cyclic"),
        "test_mode": pick("HTOL", "THB", "TC"),
        "reason_for_test": pick("qualification", "audit", "monitor"),
        "warranty_status": pick("expired", "active", "extended"),
        "order_status": pick("shipped"),
        "event_code": whole(100, 140),
        "temp_unit": pick("C", "C", "F"),
        "units": pick("h"),
        "currency": pick("EUR"),
        "rank": pick("gold", "silver", "bronze"),
        "project": pick("Falcon"),
    }
    measurements = {
        "weight": whole(62, 78),
        "Weight (g)": real(412, 6),
        "wt": real(3.2, 0.4),
        "frequency": pick(50, 60),
        "freq": pick(400, 800, 1200),
        "upper_temp": pick(85, 105, 125),
        "lower_temp": pick(-40, -20, 0),
        "upper_limit": pick(10_000),
        "lower_spec": pick(4.75),
        "start_voltage": real(12.4, 0.2),
        "end_voltage": real(10.9, 0.3),
        "start_temp": whole(18, 25),
        "stop_pressure": real(6, 1),
        "left_tread": real(7, 1),
        "right_tread": real(7, 1),
        "entry_temp": whole(15, 30),
        "initial_capacity": real(2500, 40),
        "end_torque": whole(9000, 9900),
        "failure_load": real(14, 2),
        "runout": real(0.05, 0.01),
        "runout_mm": real(0.05, 0.01),
        "dead_band": real(0.5, 0.1),
        "working_pressure": pick(150, 200, 250),
        "running_current": real(1.8, 0.2),
        "material_removed": whole(20, 60),
        "delta": real(0, 3),
        "D": pick(8, 10, 12),
        "E": real(205, 4),
        "C": real(0.22, 0.02),
        "celsius": pick(150, 170, 190),
        "humidity": whole(30, 85),
        "volts": pick(24, 48),
        "rpm": whole(1400, 3000),
        "hardness": whole(55, 62),
        "cost": real(900, 200),
        "price": whole(1, 500),
        "order_qty": pick(100, 250, 1000),
        "lot_size": pick(500, 1200, 5000),
        "cycle_count": whole(1000, 90_000),
        "pin_count": pick(8, 16, 64),
        "repairs": pick(0, 0, 1, 2, 3),
        "holidays": pick(0, 2, 5, 9, 11),
        "downtime": pick(0, 0, 1.5, 4, 12),
        "idle_hours": pick(0, 3, 8, 20),
        "days_in_stock": whole(0, 30),
        "hours_per_day": pick(8, 16, 24),
        "start_hour": whole(6, 18),
        "model_year": whole(2016, 2024),
        "start_year": whole(2016, 2024),
        "latitude": real(48, 2),
    }
    calendar = {
        "installed": days(),
        "build_date": [str(day) for day in days()],
        "in_service": days(),
        "start_date": [f"{day:%d/%m/%Y}" for day in days()],
        "end_date": days(),
        "status_date": days(),
        "test_date": pick("2024-03-04", "2024-03-11"),
        "timestamp": [datetime.datetime(2024, 5, 1) + datetime.timedelta(minutes=at) for at in whole(0, 9999)],
        "start_time": [f"{hour:02}:30" for hour in whole(6, 18)],
        "weekday": pick("Mon", "Tue", "Wed", "Thu", "Fri"),
    }
    remarks_and_flags = {
        "notes": sparse(pick("noisy", "label torn", "retested", "see log"), 0.8),
        "comment": [None] * rows,
        "last_calibrated": sparse(days()),
        "customer": sparse(codes("Customer {}"), 0.1),
        "rework": pick(0, 0, 0, 1),
        "burn_in": pick("yes", "no"),
        "is_prototype": pick(False, False, True),
        "visual_inspection": pick("Pass", "Pass", "Pass", "Fail"),
        "incoming_test": pick("PASS"),
        "rohs": pick("Y"),
        "failure_analysis": codes("FA-{}"),
    }
    return identifiers | groups | measurements | calendar | remarks_and_flags
