// Okabe and Ito's colours, as in vagal.report.style.
export const BLUE = "#0072B2";
export const ORANGE = "#E69F00";
export const GREEN = "#009E73";
export const RED = "#D55E00";
export const SKY = "#56B4E9";
export const PURPLE = "#CC79A7";
export const GREY = "#8A939B";
export const PALE = "#E4E8EC";
export const INK = "#1D2730";

export const SOFT = "#56616B";

export function faded(colour, opacity) {
  return colour + Math.round(255 * opacity).toString(16).padStart(2, "0");
}
