namespace Sonda.Core

/// A row of data. NaN marks a missing input or reading.
type Row =
    { Time: float
      Inputs: float[]
      Readings: float[] }
