/** The name of this machine's addon, and so of its package: `hushwire-linux-x64-gnu` has `linux-x64-gnu`. */
export function platformName(): string {
  const { platform, arch } = process;
  if (platform === "linux") return `linux-${arch}-${arch === "arm" ? "gnueabihf" : "gnu"}`;
  return platform === "win32" ? `win32-${arch}-msvc` : `${platform}-${arch}`;
}
