"""Stand-ins for bus servos, written from the makers' tables and sharing no code with the drivers."""

import math
from collections import deque
from typing import ClassVar

from dynamixel_sdk import Protocol2PacketHandler

from support.devices.motors import Cable, Device

PING, READ, SYNC_READ, SYNC_WRITE = 0x01, 0x02, 0x82, 0x83
TICK_S = 0.004


class Servo:
    """A motor behind a table of registers. It follows its goal at the speed and acceleration of its profile.

    A test may set `jammed`, `sag_degrees`, `delay_s`, `top_degrees_per_s`, and `falls_to`, where it goes while limp.
    """

    byte_order, step_degrees, centre = "little", 360 / 4096, 2048
    goal_gives_torque = False
    top_degrees_per_s, top_degrees_per_s2 = 360, 6000
    jammed, sag_degrees, delay_s, falls_to = False, 0, 0, None

    def __init__(self, servo_id, steps):
        self.steps, self.steps_per_s, self.now_s, self.silent_until_s = steps, 0, 0, -math.inf
        self.table = bytearray(256)
        self.table[self.id_at] = servo_id
        for (address, size), value in self.factory.items():
            self.set(address, size, value)
        #: What the registers hold when the power comes on.
        self.eeprom = bytearray(self.table)
        self.refused, self.peak_degrees_per_s = [], 0
        self.restart(boot_s=-math.inf)

    def get(self, address, size=1, *, signed=False):
        return int.from_bytes(self.table[address : address + size], self.byte_order, signed=signed)

    def set(self, address, size, value):
        self.table[address : address + size] = value.to_bytes(size, self.byte_order, signed=value < 0)

    def configure(self, address, size, value):
        """Store a setting, as the maker's tool does."""
        self.set(address, size, value)
        self.eeprom[address : address + size] = self.table[address : address + size]
        return self

    def restart(self, boot_s=0.0):
        self.table[:] = self.eeprom
        self.faults, self.is_shut_down, self.silent_until_s = 0, False, self.now_s + boot_s
        self.target, self.coming = self.steps, deque()

    def fault(self, cause):
        """It notices `cause`, and shuts down if it is set to."""
        self.faults |= self.fault_bits[cause]
        if self.faults & self.get(self.shutdown_at):
            self.is_shut_down, self.table[self.torque_at] = True, 0

    @property
    def powered(self):
        return bool(self.table[self.torque_at])

    @property
    def degrees(self):
        return (self.steps - self.centre) * self.step_degrees

    @property
    def push_degrees(self):
        """How far from its goal the powered motor is held."""
        return abs(self.target - self.steps) * self.step_degrees * self.powered

    def read(self, address, size):
        self.refresh()
        return bytes(self.table[address : address + size])

    def write(self, address, data):
        if not self.accepts(address, int.from_bytes(data[: self.goal_bytes], self.byte_order)):
            self.refused.append((address, data))
            return
        was_powered = self.powered
        self.table[address : address + len(data)] = data
        if address < self.torque_at and self.saves:
            self.eeprom[address : address + len(data)] = data
        self.table[self.torque_at] |= address == self.goal_at and self.goal_gives_torque
        self.table[self.torque_at] *= not self.is_shut_down
        if self.powered and not was_powered:
            self.take_hold()
        if address == self.goal_at:
            self.coming.append((self.now_s + self.delay_s, self.goal_steps()))

    def take_hold(self):
        pass

    def goal_steps(self):
        return self.get(self.goal_at, self.goal_bytes)

    def run_until(self, time_s):
        while self.now_s < time_s:
            while self.coming and self.coming[0][0] <= self.now_s:
                self.target = self.coming.popleft()[1]
            aim, speed, acceleration = self.aim()
            if abs(aim - self.steps) < 1e-6 and not (self.steps_per_s or self.coming):
                break
            tick_s = min(TICK_S, time_s - self.now_s)
            self.now_s += tick_s
            self.turn(aim - self.steps, speed / self.step_degrees, acceleration / self.step_degrees, tick_s)
        self.now_s = time_s

    def aim(self):
        if self.jammed:
            self.steps_per_s = 0
        if self.jammed or not self.powered:
            return self.steps if self.jammed or self.falls_to is None else self.falls_to, 200, 2000
        speed, acceleration = self.profile()
        return (
            self.target - self.sag_degrees / self.step_degrees,
            min(speed or math.inf, self.top_degrees_per_s),
            min(acceleration or math.inf, self.top_degrees_per_s2),
        )

    def turn(self, distance, speed, acceleration, tick_s):
        wanted = math.copysign(min(speed, math.sqrt(2 * acceleration * abs(distance))), distance)
        change = acceleration * tick_s
        self.steps_per_s = min(max(wanted, self.steps_per_s - change), self.steps_per_s + change)
        if abs(distance) <= abs(self.steps_per_s) * tick_s and abs(self.steps_per_s) <= 3 * change:
            self.steps, self.steps_per_s = self.steps + distance, 0
        self.steps += self.steps_per_s * tick_s
        if self.powered:
            self.peak_degrees_per_s = max(self.peak_degrees_per_s, abs(self.steps_per_s) * self.step_degrees)

    def hear(self):
        """Note that an instruction has passed on the wire, for any servo."""


class Xl430(Servo):
    """`steps` is the Present Position, so it includes the Homing Offset."""

    id_at, shutdown_at, torque_at, return_level_at, goal_at, goal_bytes = 7, 63, 64, 68, 116, 4
    baud, firmware_at, saves, heard_s = 57_600, 6, True, 0
    fault_bits: ClassVar = {"voltage": 0x01, "overheating": 0x04, "overload": 0x20}
    factory: ClassVar = {
        (0, 2): 1060,
        (6, 1): 41,
        (9, 1): 250,
        (11, 1): 3,
        (44, 4): 265,
        (48, 4): 4095,
        (63, 1): 52,
        (68, 1): 2,
    }

    @property
    def error(self):
        return 0x80 * bool(self.faults)

    @property
    def goal_gives_torque(self):
        return bool(self.get(10) & 0x08)

    def refresh(self):
        self.set(70, 1, self.faults)
        self.set(132, 4, round(self.steps))

    def accepts(self, address, value):
        if address == 116:
            return self.get(52, 4) <= value <= self.get(48, 4) and self.get(98) != 255
        # Firmware before 42 holds Profile Velocity to the Velocity Limit.
        return value <= self.get(44, 4) if address == 112 else address >= 64 or not self.powered

    def take_hold(self):
        """The turns that were counted without torque are forgotten."""
        offset = self.get(20, 4, signed=True)
        offset *= abs(offset) <= 1024
        self.steps = (self.steps - offset) % 4096 + offset

    def profile(self):
        return self.get(112, 4) * 0.229 * 6, self.get(108, 4) * 214.577 / 10

    def run_until(self, time_s):
        if self.powered and 0 < self.get(98) < 128 and time_s > (bite_s := self.heard_s + self.get(98) * 0.02):
            super().run_until(max(bite_s, self.now_s))
            self.table[98], self.target, self.coming = 255, self.steps, deque()
        super().run_until(time_s)

    def hear(self):
        self.heard_s = self.now_s


class Xl320Servo(Servo):
    id_at, shutdown_at, torque_at, return_level_at, goal_at, goal_bytes = 3, 18, 24, 17, 30, 2
    baud, firmware_at, saves, goal_gives_torque = 1_000_000, 2, True, True
    step_degrees, centre, top_degrees_per_s = 300 / 1023, 511, 684
    fault_bits: ClassVar = {"overload": 0x01, "overheating": 0x02, "voltage": 0x04}
    factory: ClassVar = {(0, 2): 350, (2, 1): 29, (5, 1): 250, (8, 2): 1023, (11, 1): 2, (17, 1): 2, (18, 1): 3}
    error = Xl430.error

    def refresh(self):
        self.set(37, 2, min(max(round(self.steps), 0), 1023))
        self.set(50, 1, self.faults)

    def accepts(self, address, value):
        return self.get(6, 2) <= value <= self.get(8, 2) if address == 30 else address >= 24 or not self.powered

    def profile(self):
        return self.get(32, 2) * 0.111 * 6, 0


class Sts3215(Servo):
    """While its lock (55) is 1, a setting that is written holds only until the power goes."""

    id_at, shutdown_at, torque_at, goal_at, goal_bytes = 5, 19, 40, 42, 2
    baud, goal_gives_torque, top_degrees_per_s = 1_000_000, True, 300
    fault_bits: ClassVar = {"voltage": 0x01, "overheating": 0x04, "overload": 0x20}
    factory: ClassVar = {
        (0, 1): 3,
        (1, 1): 10,
        (3, 2): 777,
        (11, 2): 4095,
        (18, 1): 12,
        (19, 1): 44,
        (55, 1): 1,
        (85, 1): 50,
    }

    def calibrate(self, homing_offset, range_min, range_max, **_):
        """Store what LeRobot stores. `steps` stays the Present Position, which includes the offset."""
        self.configure(31, 2, abs(homing_offset) | 0x800 * (homing_offset < 0))
        return self.configure(9, 2, range_min).configure(11, 2, range_max)

    @property
    def error(self):
        return self.faults

    @property
    def saves(self):
        return not self.get(55)

    def refresh(self):
        steps = round(self.steps) if self.get(18) & 0x10 else round(self.steps) % 4096
        self.set(56, 2, abs(steps) | 0x8000 * (steps < 0))

    def accepts(self, address, value):
        return address != 42 or not self.get(11, 2) or self.get(9, 2) <= value <= self.get(11, 2)

    def write(self, address, data):
        super().write(address, data)
        if address == 85 and self.saves:
            self.eeprom[85] = data[0]

    def take_hold(self):
        if not self.get(18) & 0x10:
            self.steps %= 4096

    def profile(self):
        return self.get(46, 2) * self.step_degrees, min(self.get(41) or 255, self.get(85)) * 100 * self.step_degrees


class Bus(Device):
    """Servos on one wire, from {id: steps}. `writes` has (id, address, value) for everything that is written.

    `kinds` has the class of each servo that is not of the bus's usual `kind`.
    """

    #: What the host's port is set to, where the cable tells.
    host_baud = None
    has_sync_read = True

    def __init__(self, positions, kinds=None):
        super().__init__()
        self.kinds = dict.fromkeys(positions, self.kind) | (kinds or {})
        self.servos = {number: self.kinds[number](number, steps) for number, steps in positions.items()}
        self.step_degrees, self.writes = self.kind.step_degrees, []
        #: The times at which a servo's goal was put where it stands, which moves nothing.
        self.holds = set()

    def __getitem__(self, servo_id):
        """The servo as it is by now."""
        self.servos[servo_id].run_until(self.clock())
        return self.servos[servo_id]

    def listeners(self):
        awake, now_s = {}, self.clock()
        for servo_id, servo in self.servos.items():
            servo.run_until(now_s)
            if now_s >= servo.silent_until_s and self.host_baud in (None, servo.baud):
                awake[servo_id] = servo
                servo.hear()
        return awake

    def obey(self, servo_id, instruction, parameters):
        width, servos = self.width, self.listeners()
        address, size = (int.from_bytes(parameters[at : at + width], "little") for at in (0, width))
        if instruction == SYNC_WRITE:
            for at in range(2 * width, len(parameters), size + 1):
                self.write(servos, parameters[at], address, parameters[at + 1 : at + 1 + size])
            return b""
        assert instruction in (PING, READ, SYNC_READ)
        answer = b""
        for asked in parameters[2 * width :] if instruction == SYNC_READ and self.has_sync_read else [servo_id]:
            # In a sync read, each servo waits for the one before it.
            if asked not in servos or not (instruction == PING or self.answers_reads(servos[asked])):
                break
            data = self.greeting(servos[asked]) if instruction == PING else servos[asked].read(address, size)
            answer += self.reply(asked, servos[asked].error, data)
        return answer

    def write(self, servos, servo_id, address, data):
        self.writes.append((servo_id, address, int.from_bytes(data[:4], "little")))
        if address == self.kind.goal_at:
            kind = self.kinds.get(servo_id, self.kind)
            goal = int.from_bytes(data[:2], kind.byte_order)
            self._frame[servo_id] = (goal - kind.centre) * kind.step_degrees
            if servo_id in servos and goal == round(servos[servo_id].steps):
                self.holds.add(self.clock())
        if servo_id in servos:
            servos[servo_id].write(address, data)


class Dynamixel(Bus):
    kind, width, header = Xl430, 2, b"\xff\xff\xfd\0"

    def parse(self, data):
        if data[:4] != self.header[: len(data)]:
            return 1, b""
        if len(data) < 7 or len(data) < (size := 7 + data[5] + 256 * data[6]):
            return None
        assert data[size - 2 : size] == self.crc(data[: size - 2])
        return size, self.obey(data[4], data[7], data[8 : size - 2].replace(b"\xff\xff\xfd\xfd", b"\xff\xff\xfd"))

    def crc(self, data):
        return Protocol2PacketHandler().updateCRC(0, data, len(data)).to_bytes(2, "little")

    def greeting(self, servo):
        return servo.read(0, 2) + servo.read(servo.firmware_at, 1)

    def answers_reads(self, servo):
        return servo.get(servo.return_level_at) > 0

    def reply(self, servo_id, error, data):
        body = (bytes((0x55, error)) + data).replace(b"\xff\xff\xfd", b"\xff\xff\xfd\xfd")
        packet = self.header + bytes((servo_id, len(body) + 2, 0)) + body
        return packet + self.crc(packet)


class Xl320(Dynamixel):
    kind = Xl320Servo


class Feetech(Bus):
    """Behind an adapter that echoes what it sends."""

    kind, width, header, echoes = Sts3215, 1, b"\xff\xff", True

    def parse(self, data):
        if data[:2] != self.header[: len(data)] or data[2:4] == b"\xfd\0":
            return 1, data[:1] * self.echoes
        if len(data) < 4 or len(data) < (size := 4 + data[3]):
            return None
        assert sum(data[2:size]) % 256 == 255
        return size, data[:size] * self.echoes + self.obey(data[2], data[4], data[5 : size - 1])

    def greeting(self, servo):
        return b""

    def answers_reads(self, servo):
        return True

    def reply(self, servo_id, error, data):
        body = bytes((servo_id, len(data) + 2, error)) + data
        return self.header + body + bytes([255 - sum(body) % 256])


class HalfDuplexCable(Cable):
    """Bytes take their time on the wire, each servo waits 0.5 ms before it answers, and the adapter adds `latency_s`.

    `collisions` counts the writes that began while a servo was still answering.
    """

    def __init__(self, device, latency_s=0.0):
        super().__init__(device)
        self.latency_s, self.collisions, self.carried = latency_s, 0, []
        self._written_s = self._answered_s = -math.inf

    def open(self, _port, baud, **_):
        self.device.host_baud, self._arriving = baud, deque()
        return super().open()

    def write(self, data):
        self._require_plug()
        byte_s, start_s = 10 / self.device.host_baud, max(self.device.clock(), self._written_s)
        self.collisions += start_s < self._answered_s - 1e-9
        self._written_s = start_s + len(data) * byte_s
        answer = self.device.take(data)
        replies = answer.removeprefix(data)
        self.carried.append((start_s, len(data) + len(replies)))
        if replies:
            self._answered_s = self._written_s + len(replies) * byte_s + replies.count(self.device.header) * 0.0005
        self._arriving.append((max(self._written_s, self._answered_s) + self.latency_s, answer))

    def read(self, _):
        self._require_plug()
        answer = b""
        while self._arriving and self._arriving[0][0] <= self.device.clock():
            answer += self._arriving.popleft()[1]
        return answer

    def finish(self):
        """The host has waited until all was said."""
        self._written_s = self._answered_s = -math.inf
        self._arriving = deque((-math.inf, answer) for _, answer in self._arriving)
