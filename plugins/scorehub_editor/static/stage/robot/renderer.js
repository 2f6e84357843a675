// Draws a robot, its ghost, its shadow and its surroundings with WebGL 2.

import { CUBE, SQUARE } from "./meshes.js";
import { FRAGMENTS, VERTEX } from "./shaders.js";
import { add, cross, distance, dot, flattening, frame, product, scaled, unit } from "./space.js";

/** @import {Mesh} from "./meshes.js" */
/** @import {Matrix, Vector} from "./space.js" */
/** @import {Drawing, Part} from "./scene.js" */
/** @import {Sight} from "./orbit.js" */

const RED = [1, 0.16, 0.16];
const GHOST = [0.35, 0.72, 1];
const BOX = [0.85, 0.68, 0.4];
const AWAY = 1.0015;
const SHADOW = [0, 0, 0.02, 0.3];
// Without a graphics card, a shadow doubles the work, so a robot with more triangles than this has none.
const MOST_SHADOWED = 30_000;

export class Renderer {
  /** @type {WebGL2RenderingContext} */
  #gl;
  /** @type {Map<string, {program: WebGLProgram, uniforms: Record<string, WebGLUniformLocation | null>}>} */
  #programs = new Map();
  /** @type {Record<string, WebGLUniformLocation | null>} */
  #uniforms = {};
  /** @type {Map<Mesh, {array: WebGLVertexArrayObject, buffers: WebGLBuffer[]}>} */
  #uploaded = new Map();
  /** @type {WebGLSync | null} */
  #fence = null;
  #isSoftware;

  /** @param {WebGL2RenderingContext} gl */
  constructor(gl) {
    this.#gl = gl;
    const maker = gl.getParameter(gl.getExtension("WEBGL_debug_renderer_info")?.UNMASKED_RENDERER_WEBGL ?? gl.RENDERER);
    this.#isSoftware = /swiftshader|llvmpipe|software|basic render/i.test(maker);
    for (const [name, fragment] of Object.entries(FRAGMENTS)) {
      const program = gl.createProgram();
      for (const [kind, source] of /** @type {const} */ ([[gl.VERTEX_SHADER, VERTEX], [gl.FRAGMENT_SHADER, fragment]])) {
        const shader = /** @type {WebGLShader} */ (gl.createShader(kind));
        gl.shaderSource(shader, source);
        gl.compileShader(shader);
        gl.attachShader(program, shader);
      }
      gl.linkProgram(program);
      if (!gl.getProgramParameter(program, gl.LINK_STATUS)) throw new Error(gl.getProgramInfoLog(program) ?? "");
      const names = ["camera", "placing", "colour", "disc", "eye", "key", "fill", "ink", "cell"];
      this.#programs.set(name, { program, uniforms: Object.fromEntries(names.map((each) => [each, gl.getUniformLocation(program, each)])) });
    }
  }

  /** Whether the last picture is still being drawn. Without a graphics card, that can take many frames. */
  get isBusy() {
    return !!this.#fence && this.#gl.getSyncParameter(this.#fence, this.#gl.SYNC_STATUS) === this.#gl.UNSIGNALED;
  }

  forgetMeshes() {
    for (const { array, buffers } of this.#uploaded.values()) {
      this.#gl.deleteVertexArray(array);
      for (const buffer of buffers) this.#gl.deleteBuffer(buffer);
    }
    this.#uploaded.clear();
  }

  /**
   * @param {Drawing} drawing
   * @param {Sight} sight
   * @param {{ground: Vector, ink: Vector}} theme The colours of the page's background and text.
   */
  draw(drawing, sight, theme) {
    const gl = this.#gl;
    const { surface } = drawing;
    const key = unit(add(add(scaled(sight.towards, 0.75), sight.right, -0.55), sight.up, 0.65));
    const fill = unit(add(add(scaled(sight.towards, 0.3), sight.right), sight.up, -0.1));
    const use = (/** @type {keyof FRAGMENTS} */ name) => {
      const { program, uniforms } = /** @type {any} */ (this.#programs.get(name));
      gl.useProgram(program);
      this.#uniforms = uniforms;
      gl.uniformMatrix4fv(uniforms.camera, false, sight.matrix);
      for (const [each, value] of Object.entries({ eye: sight.eye, key, fill, ink: theme.ink })) gl.uniform3fv(uniforms[each], value);
      gl.uniform4fv(uniforms.disc, [...surface.centre, surface.radius]);
      gl.uniform1f(uniforms.cell, surface.cell);
    };
    gl.viewport(0, 0, gl.drawingBufferWidth, gl.drawingBufferHeight);
    gl.depthMask(true);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT | gl.STENCIL_BUFFER_BIT);
    gl.enable(gl.DEPTH_TEST);
    gl.depthFunc(gl.LEQUAL);
    gl.disable(gl.BLEND);
    use("solid");
    for (const part of drawing.solids) this.#part(part, (mesh) => [...(part.isRed ? RED : mesh.rgba.slice(0, 3)), 1]);

    // All the rest is translucent. The ghost comes last, so that it shows inside a box and under the table.
    gl.enable(gl.BLEND);
    gl.blendFunc(gl.ONE, gl.ONE_MINUS_SRC_ALPHA);
    gl.depthMask(false);
    const isInFront = dot(add(sight.eye, surface.centre, -1), surface.normal) > 0;
    use("surface");
    this.#surface(surface, theme, isInFront ? 0.9 : 0.3);
    const triangles = drawing.solids.flatMap((part) => part.meshes).reduce((sum, mesh) => sum + mesh.indices.length / 3, 0);
    if (isInFront && !(this.#isSoftware && triangles > MOST_SHADOWED)) {
      use("shadow");
      this.#shadow(drawing);
    }
    use("box");
    for (const { centre, size, isRed } of drawing.boxes.toSorted((a, b) => distance(b.centre, sight.eye) - distance(a.centre, sight.eye))) {
      this.#mesh(CUBE, frame([[size[0] / 2, 0, 0], [0, size[1] / 2, 0], [0, 0, size[2] / 2]], centre), [...(isRed ? RED : BOX), 0.16]);
    }
    use("ghost");
    // The ghost is moved a little away from the eye, or it would speckle a part that has only turned about itself.
    const away = frame([[AWAY, 0, 0], [0, AWAY, 0], [0, 0, AWAY]], scaled(sight.eye, 1 - AWAY));
    gl.uniformMatrix4fv(this.#uniforms.camera, false, product(sight.matrix, away));
    // The first pass finds the ghost's nearest side, so that its inner parts stay hidden.
    for (const isShown of [false, true]) {
      gl.colorMask(isShown, isShown, isShown, isShown);
      gl.depthMask(!isShown);
      for (const part of drawing.ghosts) this.#part(part, () => (part.isRed ? [...RED, 0.55] : [...GHOST, 0.28]));
    }
    gl.deleteSync(this.#fence);
    this.#fence = gl.fenceSync(gl.SYNC_GPU_COMMANDS_COMPLETE, 0);
  }

  /** @type {(surface: Drawing["surface"], theme: {ground: Vector, ink: Vector}, alpha: number) => void} */
  #surface({ centre, normal, radius, isRed }, { ground, ink }, alpha) {
    const across = unit(cross([0, 1, 0], normal));
    const axes = [scaled(across, radius), scaled(cross(normal, across), radius), [0, 0, 0]];
    const plain = add(scaled(ground, 0.82), ink, 0.18);
    this.#mesh(SQUARE, frame(axes, centre), [...(isRed ? add(scaled(plain, 0.75), RED, 0.25) : plain), alpha]);
  }

  /** @param {Drawing} drawing */
  #shadow({ solids, surface }) {
    const gl = this.#gl;
    const flat = flattening(surface.normal, dot(surface.centre, surface.normal), add(surface.normal, [0.15, -0.1, 0.1]));
    // Each pixel is darkened only once, however many triangles cover it.
    gl.enable(gl.STENCIL_TEST);
    gl.stencilFunc(gl.EQUAL, 0, 1);
    gl.stencilOp(gl.KEEP, gl.KEEP, gl.INCR);
    for (const part of solids) this.#part({ ...part, matrix: product(flat, part.matrix) }, () => SHADOW);
    gl.disable(gl.STENCIL_TEST);
  }

  /** @type {(part: Part, colourOf: (mesh: Mesh) => number[]) => void} */
  #part({ meshes, matrix }, colourOf) {
    for (const mesh of meshes) this.#mesh(mesh, matrix, colourOf(mesh));
  }

  /** @type {(mesh: Mesh, matrix: Matrix, rgba: number[]) => void} */
  #mesh(mesh, matrix, rgba) {
    const gl = this.#gl;
    gl.bindVertexArray((this.#uploaded.get(mesh) ?? this.#upload(mesh)).array);
    gl.uniformMatrix4fv(this.#uniforms.placing, false, matrix);
    gl.uniform4fv(this.#uniforms.colour, rgba);
    gl.drawElements(gl.TRIANGLES, mesh.indices.length, gl.UNSIGNED_INT, 0);
  }

  /** @param {Mesh} mesh */
  #upload(mesh) {
    const gl = this.#gl;
    const uploaded = { array: gl.createVertexArray(), buffers: [gl.createBuffer(), gl.createBuffer()] };
    gl.bindVertexArray(uploaded.array);
    gl.bindBuffer(gl.ARRAY_BUFFER, uploaded.buffers[0]);
    gl.bufferData(gl.ARRAY_BUFFER, mesh.vertices, gl.STATIC_DRAW);
    gl.bindBuffer(gl.ELEMENT_ARRAY_BUFFER, uploaded.buffers[1]);
    gl.bufferData(gl.ELEMENT_ARRAY_BUFFER, mesh.indices, gl.STATIC_DRAW);
    for (const attribute of [0, 1]) {
      gl.enableVertexAttribArray(attribute);
      gl.vertexAttribPointer(attribute, 3, gl.FLOAT, false, 24, attribute * 12);
    }
    this.#uploaded.set(mesh, uploaded);
    return uploaded;
  }
}
