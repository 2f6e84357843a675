"""Stand-ins for the bus servos that have no sync read: Dynamixels with Protocol 1.0, and Feetech's SCS series."""

from typing import ClassVar

from support.devices.bus import SYNC_READ, Feetech, Servo, Sts3215


class Ax12(Servo):
    """It shuts down by clearing its Torque Limit (34), and leaves Torque Enable set."""

    id_at, shutdown_at, torque_at, return_level_at, goal_at, goal_bytes = 3, 18, 24, 16, 30, 2
    baud, saves, goal_gives_torque = 1_000_000, True, True
    step_degrees, centre, max_steps, speed_unit_rpm = 300 / 1023, 512, 1023, 0.111
    fault_bits: ClassVar = {"voltage": 0x01, "overheating": 0x04, "overload": 0x20}
    factory: ClassVar = {
        (0, 2): 12,
        (2, 1): 24,
        (4, 1): 1,
        (5, 1): 250,
        (8, 2): 1023,
        (14, 2): 1023,
        (16, 1): 2,
        (18, 1): 36,
    }
    #: The error bits about the last packet, which the next reply reports.
    complaints = 0

    @property
    def error(self):
        complaints, self.complaints = self.complaints, 0
        return self.faults | complaints

    @property
    def powered(self):
        return bool(self.get(24) and self.get(34, 2))

    def restart(self, boot_s=0.0):
        super().restart(boot_s)
        self.set(34, 2, self.get(14, 2))

    def fault(self, cause):
        self.faults |= self.fault_bits[cause]
        if self.faults & self.get(18):
            self.set(34, 2, 0)

    def refresh(self):
        # In the dead zone, the potentiometer gives the value of an end.
        self.set(36, 2, min(max(round(self.steps), 0), 1023))

    def accepts(self, address, value):
        if address == 30 and not self.get(6, 2) <= value <= self.get(8, 2):
            self.complaints |= 0x02
            return False
        return True

    def profile(self):
        assert self.get(32, 2) < 1024
        return self.get(32, 2) * self.speed_unit_rpm * 6, 0


class Mx28(Ax12):
    baud, step_degrees, centre, max_steps, speed_unit_rpm = 57_600, 360 / 4096, 2048, 4095, 0.114
    factory: ClassVar = Ax12.factory | {(0, 2): 29, (2, 1): 36, (4, 1): 34, (8, 2): 4095, (22, 1): 1}

    @property
    def counts_turns(self):
        return self.get(6, 2) == self.get(8, 2) == 4095

    def refresh(self):
        self.set(36, 2, round(self.steps) if self.counts_turns else round(self.steps) % 4096)

    def accepts(self, address, value):
        return self.counts_turns or super().accepts(address, value)

    def profile(self):
        return super().profile()[0], self.get(73) * 8.583


class Mx12(Mx28):
    baud, speed_unit_rpm, top_degrees_per_s = 1_000_000, 0.916, 2820
    factory: ClassVar = Mx28.factory | {(0, 2): 360}


class Scs0009(Sts3215):
    """While its lock (48) is 1, a setting that is written holds only until the power goes."""

    byte_order, step_degrees, centre, top_degrees_per_s = "big", 300 / 1024, 512, 600
    factory: ClassVar = {(1, 1): 25, (2, 1): 1, (3, 2): 1284, (9, 2): 0, (11, 2): 1023, (19, 1): 36, (20, 1): 37}

    @property
    def saves(self):
        return not self.get(48)

    @property
    def powered(self):
        return self.get(40) == 1

    def refresh(self):
        self.set(56, 2, min(max(round(self.steps), 0), 1023))

    def accepts(self, address, value):
        return True

    def take_hold(self):
        pass

    def goal_steps(self):
        return min(max(self.get(42, 2), self.get(9, 2)), self.get(11, 2))

    def profile(self):
        assert self.get(46, 2) <= 1000
        # It has a lowest speed of 50 steps a second.
        return max(self.get(46, 2), 50) * self.step_degrees * bool(self.get(46, 2)), 0


class Scs15(Scs0009):
    step_degrees, factory = 220 / 1024, Scs0009.factory | {(3, 2): 0x050F, (9, 2): 20, (11, 2): 1003}


class Scs(Feetech):
    kind, has_sync_read = Scs0009, False

    def obey(self, servo_id, instruction, parameters):
        assert instruction != SYNC_READ
        return super().obey(servo_id, instruction, parameters)


class Ax(Scs):
    """Protocol 1.0 has the same packets as Feetech's."""

    kind, echoes = Ax12, False

    def obey(self, servo_id, instruction, parameters):
        assert len(parameters) + 6 <= 143, "The packet overflows the servo's buffer."
        return super().obey(servo_id, instruction, parameters)

    def answers_reads(self, servo):
        return servo.get(16) > 0


class Mx(Ax):
    kind = Mx28
