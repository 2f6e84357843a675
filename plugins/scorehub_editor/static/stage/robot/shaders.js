// Holds the shaders of the robot's picture. Positions are in the room's axes, and colours are in sRGB.

export const VERTEX = `#version 300 es
layout(location = 0) in vec3 position;
layout(location = 1) in vec3 normal;
uniform mat4 camera, placing;
out vec3 own, place, facing;
void main() {
  own = position;
  place = (placing * vec4(position, 1)).xyz;
  facing = mat3(placing) * normal / max(length(normal), 1e-20);
  gl_Position = camera * vec4(place, 1);
}`;

/** @type {(body: string) => string} The body sets `rgb` and `alpha`, which begin as `colour`. */
const fragment = (body) => `#version 300 es
precision highp float;
in vec3 own, place, facing;
uniform vec4 colour, disc;
uniform vec3 eye, key, fill, ink;
uniform float cell;
out vec4 pixel;
void main() {
  vec3 rgb = colour.rgb;
  float alpha = colour.a;
  ${body}
  pixel = vec4(rgb * alpha, alpha);
}`;

// The side that is seen is the one that is lit, since some makers' triangles face inward.
const LIT = `
  vec3 view = normalize(eye - place), normal = normalize(facing) * (gl_FrontFacing ? 1.0 : -1.0);
  float rim = 1.0 - abs(dot(normal, view));
  vec3 light = mix(vec3(0.10, 0.10, 0.12), vec3(0.26, 0.29, 0.35), normal.z * 0.5 + 0.5)
    + vec3(0.76, 0.72, 0.66) * max(dot(normal, key), 0.0) + vec3(0.13, 0.16, 0.22) * max(dot(normal, fill), 0.0);
  float shine = 0.16 * pow(max(dot(normal, normalize(key + view)), 0.0), 36.0);
  // The rim has the colour of the page's text, so that black parts show on a dark page and white ones on a light page.
  rgb = mix(sqrt((0.025 + 0.95 * rgb * rgb) * light + shine), ink, 0.3 * rim * rim * rim);`;
const FADED = "alpha *= 1.0 - smoothstep(0.55, 1.0, distance(place, disc.xyz) / disc.w);";

export const FRAGMENTS = {
  solid: fragment(LIT),
  ghost: fragment(`${LIT}
    rgb = mix(rgb, colour.rgb, 0.55);
    alpha = mix(alpha, 0.9, rim * rim);`),
  shadow: fragment(FADED),
  surface: fragment(`
    vec2 cells = own.xy * disc.w / cell, pixels = abs(fract(cells - 0.5) - 0.5) / fwidth(cells);
    float line = (1.0 - min(min(pixels.x, pixels.y), 1.0)) * (1.0 - smoothstep(0.15, 0.5, length(fwidth(cells))));
    rgb = mix(rgb, ink, 0.25 * line);
    ${FADED}`),
  box: fragment(`${LIT}
    vec3 pixels = (1.0 - abs(own)) / max(fwidth(own), 1e-6) + 1e6 * step(0.5, abs(normalize(facing)));
    float edge = 1.0 - smoothstep(0.6, 1.8, min(pixels.x, min(pixels.y, pixels.z)));
    rgb = mix(rgb, colour.rgb, edge);
    alpha = mix(alpha, 0.9, edge);`),
};
