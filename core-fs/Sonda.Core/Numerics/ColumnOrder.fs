/// An order of elimination that keeps a sparse matrix sparse, whichever rows are chosen as pivots.
module internal Sonda.Core.ColumnOrder

/// Each time, the column whose rows have the fewest entries. Eliminating it gives each of those rows the entries of
/// all. `occurring` lists the columns in each row.
let find (occurring: int[][]) (columns: int) : int[] =
    let eliminate (rows: Set<int> list, remaining: int list) =
        let work = Array.zeroCreate<int> columns

        for row in rows do
            let length = row.Count

            for column in row do
                work[column] <- work[column] + length

        let column = List.minBy (Array.get work) remaining
        let sharing, others = List.partition (Set.contains column) rows
        let merged = Set.remove column (Set.unionMany sharing)
        column, (List.replicate (max 0 (sharing.Length - 1)) merged @ others, List.except [ column ] remaining)

    let start = [ for row in occurring -> Set row ], List.init columns id

    Array.init columns id
    |> Array.mapFold (fun state _ -> eliminate state) start
    |> fst
